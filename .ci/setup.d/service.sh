# What the external tests in tests/service need. Docker Engine must already be running.
python_install 'moto[s3]==5.2.7' flask flask-cors grpcio grpcio-tools kubernetes-validate==1.37.0 pyyaml

missing=()
for tool in docker-compose kubectl openssl; do
    command -v "$tool" >/dev/null || missing+=("$tool")
done
if ((${#missing[@]})); then
    apt-get update -qq
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi
