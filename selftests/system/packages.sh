#!/bin/bash
# SPDX-License-Identifier: MIT
# What can be said of the packages from "make deb" without installing them.
# shellcheck source=../harness/ktap.sh
. "$(dirname "$0")/../harness/ktap.sh"

debs=$HLOCK_BUILD/deb

# assert_ships PACKAGE PATTERN...
assert_ships() {
	local files pattern

	files=$(dpkg-deb --fsys-tarfile "$debs/$1"_*.deb | tar -t)
	for pattern in "${@:2}"; do
		grep -qx "\./$pattern" <<<"$files" || fail "$1 lacks $pattern"
	done
}

test_lintian_finds_nothing() {
	lintian --fail-on error,warning "$debs"/{hlock,hlock-trace,libhlock1,libhlock-dev}_*.deb
}

test_each_package_has_its_programs_and_their_manuals() {
	local man=usr/share/man completions=usr/share/bash-completion/completions

	assert_ships hlock usr/bin/hlock{,d} "$man"/man{1/hlock.1,8/hlockd.8}.gz "$man/man5/hlockd.conf.5.gz" \
		"$completions/hlock" etc/hlock/hlockd.conf \
		usr/share/doc/hlock/{README.md,docs/tracing.md,docs/images/waits.svg,tools/examples/bank.c}
	assert_ships libhlock1 'usr/lib/.*/libhlock.so.1'
	assert_ships libhlock-dev usr/include/hlock.h 'usr/lib/.*/pkgconfig/hlock.pc' \
		"$man/man3/hlock_acquire.3.gz"
	assert_ships hlock-trace 'usr/s\?bin/hlock-trace' "$man/man./hlock-trace...gz" \
		"$completions/hlock-trace"
}

ktap_main "$@"
