#!/bin/bash
# SPDX-License-Identifier: MIT
# Boots a copy of the root from make-root.sh, without a network, and runs inside.sh in it.
set -euo pipefail

source=$(realpath "$(dirname "$0")/../..")
build=${HLOCK_BUILD:-$source/build}

if [ "$(id -u)" != 0 ]; then
	exec sudo HLOCK_BUILD="$build" "$0" "$@"
fi

work=$(mktemp -d /var/tmp/hlock-system-XXXXXX)
root=$work/root
machine=hlock-test-$$
trap 'rm -rf --one-file-system "$work"' EXIT
trap 'exit 1' HUP INT TERM

build_client() {
	local flags

	dpkg-deb -x "$build"/deb/libhlock1_*.deb "$work/sysroot"
	dpkg-deb -x "$build"/deb/libhlock-dev_*.deb "$work/sysroot"
	read -ra flags < <(PKG_CONFIG_SYSROOT_DIR=$work/sysroot \
		PKG_CONFIG_LIBDIR=$(echo "$work"/sysroot/usr/lib/*/pkgconfig) \
		pkg-config --cflags --libs hlock)
	"${CC:-cc}" -o "$root/test/client" "$source/selftests/system/client.c" "${flags[@]}"
}

fill_root() {
	mkdir "$root"
	tar -C "$root" -xf "$build/system/root.tar" --numeric-owner
	install -D -t "$root/test/debs" "$build"/deb/{hlock,hlock-trace,libhlock1,libhlock-dev}_*.deb
	install -D -t "$root/test/selftests/harness" "$source/selftests/harness/ktap.sh"
	install -D -t "$root/test/selftests/system" "$source/selftests/system/inside.sh"
	echo "$machine" >"$root/etc/hostname"
	build_client
	cat >"$root/etc/systemd/system/selftest.service" <<-END
		[Unit]
		SuccessAction=exit-force
		FailureAction=exit-force
		Wants=dbus.service
		After=dbus.service
		[Service]
		Type=oneshot
		ExecStart=/test/selftests/system/inside.sh $*
		ExecStopPost=sh -c 'journalctl --no-pager -u "hlock.*" >/test/journal'
		StandardOutput=append:/test/results
		TimeoutStartSec=300
	END
}

fill_root "$@"
status=0
systemd-nspawn --quiet --boot --register=no --keep-unit --private-network --link-journal=no \
	--console=pipe --directory="$root" --machine="$machine" \
	systemd.unit=selftest.service </dev/null >"$work/console" 2>&1 || status=$?
cat "$root/test/results" || status=1
[ "$status" = 0 ] || tail -n 60 "$work/console" "$root/test/journal" | sed 's/^/# /'
exit "$status"
