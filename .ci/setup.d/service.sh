# What the external tests in tests/service need. Docker Engine must already be running.
python_install 'moto[s3]==5.2.7' flask flask-cors grpcio grpcio-tools kubernetes-validate==1.37.0 pyyaml \
    cloudcoil.models.cert-manager==1.17.1.0 cloudcoil.models.prometheus-operator==0.80.1.0

missing=()
for tool in docker-compose kubectl openssl; do
    command -v "$tool" >/dev/null || missing+=("$tool")
done
if ((${#missing[@]})); then
    apt-get update -qq
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

# Unpacked and not installed, since installing would start a Prometheus server.
if ! command -v promtool >/dev/null; then
    apt-get update -qq
    (cd target/ci && apt-get download -qq prometheus && dpkg-deb -x prometheus_*.deb prometheus && rm prometheus_*.deb)
    ln -sf "$PWD/target/ci/prometheus/usr/bin/promtool" "$environment/bin/"
fi
# Debian has no helm, so it comes from conda-forge.
if ! command -v helm >/dev/null; then
    command -v micromamba >/dev/null || { echo "Install helm, or micromamba to fetch it." >&2; exit 1; }
    micromamba create --quiet --yes --prefix "$PWD/target/ci/helm" --channel conda-forge kubernetes-helm
    ln -sf "$PWD/target/ci/helm/bin/helm" "$environment/bin/"
fi
