# What the external tests in tests/service and the cluster test need. Docker Engine must already be running.
python_install 'moto[s3]==5.2.7' flask flask-cors grpcio grpcio-tools kubernetes-validate==1.37.0 pyyaml boto3 selenium \
    cloudcoil.models.cert-manager==1.17.1.0 cloudcoil.models.prometheus-operator==0.80.1.0 cloudcoil.models.keda==2.16.1.0

missing=()
for tool in docker-compose kubectl openssl; do
    command -v "$tool" >/dev/null || missing+=("$tool")
done
command -v chromedriver >/dev/null || missing+=(chromium-driver)
command -v mke2fs >/dev/null || missing+=(e2fsprogs)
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

# Debian has neither Helm nor SeaweedFS.
from_conda_forge() { # PROGRAM PACKAGE
    ! command -v "$1" >/dev/null || return 0
    command -v micromamba >/dev/null || { echo "Install $1, or micromamba to fetch it." >&2; exit 1; }
    [ -x "target/ci/$1/bin/$1" ] || micromamba create --quiet --yes --prefix "$PWD/target/ci/$1" --channel conda-forge "$2"
    ln -sf "$PWD/target/ci/$1/bin/$1" "$environment/bin/"
}
from_conda_forge helm kubernetes-helm
from_conda_forge weed seaweedfs
