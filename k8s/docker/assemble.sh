#!/bin/sh
# Lays out the image's whole file system in a new FOLDER: the binary, its libraries, and the
# certificate authorities for S3. It needs Linux with glibc 2.34 or later.
# usage: k8s/docker/assemble.sh BINARY FOLDER
set -eu
binary=$1 root=$2
umask 022

mkdir "$root"
mkdir -p "$root/usr/local/bin" "$root/etc/ssl/certs" "$root/tmp" "$root/var/lib/tweedfield"
install -m 755 "$binary" "$root/usr/local/bin/tweedfield"
strip "$root/usr/local/bin/tweedfield"
for library in $(ldd "$binary" | grep -o '/[^ ]*'); do
    install -D -m 755 "$library" "$root$library"
done
install -m 644 /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
echo 'tweedfield:x:65532:65532::/var/lib/tweedfield:/nonexistent' >"$root/etc/passwd"
echo 'tweedfield:x:65532:' >"$root/etc/group"
echo 'hosts: files dns' >"$root/etc/nsswitch.conf"
# A new Docker volume takes the permissions of the folder that it covers.
chmod 1777 "$root/tmp" "$root/var/lib/tweedfield"
