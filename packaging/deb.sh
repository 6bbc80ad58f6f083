#!/bin/sh
# SPDX-License-Identifier: MIT
# Usage: deb.sh DIR VERSION
# Builds the Debian packages in DIR, without writing to the source tree.
#
# Debian's hardening flags change every object, so those of the ordinary build cannot be used.
# DIR/objects is kept instead, and a second run compiles only what has changed.
set -eu

mkdir -p "$1"
out=$(realpath "$1") version=$2
HLOCK_SOURCE=$(realpath "$(dirname "$0")/..")
HLOCK_OBJECTS=$out/objects
export HLOCK_SOURCE HLOCK_OBJECTS
unset MAKEFLAGS MAKELEVEL MFLAGS DESTDIR

changed=${SOURCE_DATE_EPOCH:-$(git -C "$HLOCK_SOURCE" log -1 --format=%ct 2>/dev/null || date +%s)}
rm -rf "$out/work" "$out"/*.deb "$out"/*.changes "$out"/*.buildinfo
mkdir "$out/work"
cp -R "$HLOCK_SOURCE/packaging/debian" "$out/work"
cd "$out/work"
cat >debian/changelog <<END
hlock ($version) unstable; urgency=medium

  * Build from the source of version $version.

 -- $(sed -n 's/^Maintainer: //p' debian/control)  $(date -u -R -d "@$changed")
END

if ! dpkg-buildpackage --build=binary --no-sign --no-pre-clean >"$out/log" 2>&1; then
	tail -n 40 "$out/log" >&2
	echo "deb: the build failed; see $out/log" >&2
	exit 1
fi
ls "$out"/*.deb
