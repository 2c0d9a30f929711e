# From source:             docker build -t tweedfield .
# From a binary you built: k8s/docker/assemble.sh target/release/tweedfield target/image
#                          docker build -t tweedfield --target prebuilt -f Dockerfile target/image

FROM scratch AS runtime
USER 65532:65532
WORKDIR /
EXPOSE 7070 7071 7080 9090
ENTRYPOINT ["/usr/local/bin/tweedfield"]
CMD ["--help"]

# Before the stage that needs a registry, because the classic builder runs all stages up to its target.
FROM runtime AS prebuilt
COPY . /

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked && k8s/docker/assemble.sh target/release/tweedfield /image

FROM runtime
COPY --from=build /image /
