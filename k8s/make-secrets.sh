#!/bin/sh
# Makes a private authority, both servers' certificates and a token, in one folder for each Secret.
# Run again on the same FOLDER, it keeps the authority and the token, and renews the certificates.
# usage: k8s/make-secrets.sh FOLDER [NAME...]    (further names by which clients reach the coordinator)
set -eu
umask 077
mkdir -p "$1"
cd "$1"
shift

new_key="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"

issue() { # SERVER USAGES NAMES
    secret=tweedfield-$1-tls
    mkdir -p "$secret"
    printf 'extendedKeyUsage=%s\nsubjectAltName=%s\n' "$2" "$3" >extensions
    openssl req -new $new_key -keyout "$secret/tls.key" -subj "/CN=tweedfield-$1" -out request
    openssl x509 -req -in request -CA ca.crt -CAkey ca.key -days 365 -extfile extensions -out "$secret/tls.crt"
    cp ca.crt "$secret/"
    rm extensions request
}

[ -f ca.key ] || openssl req -x509 $new_key -keyout ca.key -subj "/CN=tweedfield authority" -days 3650 -out ca.crt

# The loopback names are for `kubectl port-forward`.
names=DNS:tweedfield-coordinator,DNS:tweedfield-coordinator.tweedfield.svc,DNS:tweedfield-page.tweedfield.svc
names=$names,DNS:localhost,IP:127.0.0.1
for name in "$@"; do names=$names,DNS:$name; done
issue coordinator serverAuth,clientAuth "$names"
# Without clientAuth, a worker's key cannot be used to call another worker.
issue worker serverAuth DNS:tweedfield-worker

mkdir -p tweedfield-tokens
[ -f tweedfield-tokens/tokens ] || openssl rand -hex 32 >tweedfield-tokens/tokens
