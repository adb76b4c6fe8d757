#!/bin/sh
# Install those of the named Debian packages that are missing. Fails, saying which, if it cannot.
missing=
for package in "$@"; do
    dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -z "$missing" ] && exit 0

as_root=
if [ "$(id -u)" -ne 0 ]; then
    # Without a terminal nobody could answer a password prompt.
    if [ -t 0 ]; then as_root=sudo; else as_root='sudo -n'; fi
fi
apt_get="$as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300"

if command -v apt-get >/dev/null; then
    echo "Installing$missing"
    $apt_get update
    $apt_get install --yes --no-install-recommends $missing >/dev/null && exit 0
fi
echo "Could not install through apt:$missing" >&2
exit 1
