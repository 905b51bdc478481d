#!/usr/bin/env bash
# Builds the Dockerfile without a Docker engine, then logs in and validates against the image.
# Needs root, and Debian's buildah, mmdebstrap, jq and curl. The base is Debian with Node 24 from npm.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
chmod 755 "$work"
server=''
cleanup() {
  [ -z "$server" ] || kill "$server" 2>/dev/null || true
  wait
  rm -rf --one-file-system "$work"
}
trap cleanup EXIT
buildah() { command buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs "$@"; }

echo '== The base image'
grep -hs '^deb ' /etc/apt/sources.list > "$work/sources" || cat /etc/apt/sources.list.d/debian.sources > "$work/sources"
mmdebstrap --quiet --variant=essential --include=libstdc++6,libatomic1,ca-certificates bookworm "$work/base" - < "$work/sources"
npm install --silent --prefix "$work/tools" --ignore-scripts "node-linux-$(node -p process.arch)@24" npm@11
cp "$work"/tools/node_modules/node-linux-*/bin/node "$work/base/usr/local/bin/"
cp -R "$work/tools/node_modules/npm" "$work/base/usr/local/lib/"
ln -s ../lib/npm/bin/npm-cli.js "$work/base/usr/local/bin/npm"
# This machine's way to the registry.
cp /etc/ssl/certs/ca-certificates.crt "$work/base/etc/ssl/certs/"
base=$(buildah from scratch)
buildah add --quiet "$base" "$work/base" /
buildah config --env PATH=/usr/local/bin:/usr/bin:/bin --env NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt \
  --env "npm_config_registry=$(npm config get registry)" "$base"
buildah commit --quiet --rm "$base" base > /dev/null

echo '== The build'
buildah bud --isolation chroot --format docker --build-arg BASE_IMAGE=localhost/base --tag tokenwright .

echo '== The image, as its own user on a read-only root'
rootfs=$(buildah mount "$(buildah from tokenwright)")
config=$(buildah inspect --type image tokenwright | jq .Docker.config)
field() { jq -r "$1" <<< "$config"; }
mapfile -t environment < <(field '.Env[]')
mapfile -t entrypoint < <(field '.Entrypoint[]')
mapfile -t command < <(field '.Cmd[]')
mapfile -t health < <(field '.Healthcheck.Test[1:][]')
port=$(node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => { console.log(`${s.address().port}`); s.close(); })')
cp -a "$rootfs/data" "$work/volume"

# Replaces the shell, so call it in a subshell. The mounts end with the process.
in_image() {
  exec unshare --mount sh -ec '
    root=$1 volume=$2; shift 2
    mount --bind "$root" "$root"
    mount -o remount,bind,ro "$root"
    mount --bind "$volume" "$root/data"
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    exec chroot "$@"' - "$rootfs" "$work/volume" --userspec="$(field .User)" "$rootfs" \
    env -i -C "$(field .WorkingDir)" "${environment[@]}" HOST=127.0.0.1 "PORT=$port" "$@"
}

in_image "${entrypoint[@]}" "${command[@]}" &
server=$!
for _ in $(seq 60); do (in_image "${health[@]}") && break || sleep 0.5; done
(in_image "${health[@]}")
[ "$(awk '/^Uid/ { print $2 }' "/proc/$server/status")" = 1000 ]
(in_image node --version) | grep '^v24\.'
for unwanted in prisma typescript tap; do [ ! -e "$rootfs/app/node_modules/$unwanted" ]; done

echo 'correct horse battery staple' | (in_image "${entrypoint[@]}" user add you@example.com --password-stdin)
url=http://127.0.0.1:$port
token=$(curl -fsS "$url/login" -c "$work/cookies" -d email=you@example.com -d 'password=correct horse battery staple' | jq -r .access_token)
curl -fsS "$url/validate" -b "$work/cookies" -d "token=$token" | jq -e .valid
curl -sS "$url/validate" -d "token=$token" | jq -e '.violations[0].rule == "fingerprintMissing"'

kill -TERM "$server"
wait "$server"
server=''
if (in_image "${health[@]}"); then echo 'The health check passes with no server.' >&2 && exit 1; fi
echo "The image works. /app is $(du -sm "$rootfs/app" | cut -f1) MB."
