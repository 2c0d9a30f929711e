# What the external tests in tests/analysis need: ArviZ, R with `posterior`, Chromium, LibreOffice and four databases.
# ArviZ 0.23 reads Zarr only through zarr 2, which later releases of xarray do not support.
python_install arviz==0.23.4 zarr==2.18.7 xarray==2025.6.1 scikit-learn==1.9.1 duckdb==2.0.1 openpyxl==3.1.5 \
    'psycopg[binary]' pymysql pandas

if ! command -v chromium >/dev/null || ! command -v soffice >/dev/null || ! Rscript -e 'library(posterior)' >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        chromium fonts-liberation libreoffice-calc-nogui r-base-core r-cran-posterior
fi

# Debian's packages would start their servers. The tests start their own, as a user who may not reach the checkout.
databases=${TMPDIR:-/tmp}/tweedfield-ci-databases
[ -x "$databases/bin/mysqld" ] || micromamba create --quiet --yes --prefix "$databases" --channel conda-forge postgresql mysql-server
export PATH="$PATH:$databases/bin"
