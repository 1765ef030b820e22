#!/bin/sh
# Makes a self-signed certificate for the gateways' listener, in tls/ beside this script.
set -eu

fail() { echo "certificate.sh: $1" >&2; exit 1; }

address=${1:-}
case $address in
  "" | *[!A-Za-z0-9.-]*) fail "give the host name or IPv4 address that gateways use, with no port" ;;
  *[!0-9.]*) name=DNS:$address ;;
  *) name=IP:$address ;;
esac
folder=$(dirname "$0")/tls
[ ! -e "$folder/broker.pem" ] ||
  fail "$folder/broker.pem exists, and gateways may trust it; delete it to make another"

# The folder keeps other users from the key. The file must be readable by the container's user.
mkdir -p "$folder"
chmod 700 "$folder"
cd "$folder"
complaint=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 \
  -subj /CN=wristflow -addext "subjectAltName=$name" -keyout key.pem -out ca.pem 2>&1) ||
  fail "openssl made no certificate for $address: $(echo "$complaint" | tail -n 1)"
cat key.pem ca.pem >broker.pem
rm key.pem
chmod 644 broker.pem ca.pem
echo "Give each gateway a copy of $folder/ca.pem. broker.pem holds the key, and stays here." >&2
