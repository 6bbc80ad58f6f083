#!/bin/bash
# SPDX-License-Identifier: MIT
# The files that make the daemon a service, as far as they can be judged without running systemd.
# Passes: plain
# shellcheck source=../harness/ktap.sh
. "$(dirname "$0")/../harness/ktap.sh"

default_config=$HLOCK_SOURCE/packaging/hlockd.conf

# The group "hlock" need not exist here.
settings_of() {
	sed 's/@hlock/@root/' >config
	rm -rf "$HLOCK_DIR"
	hlockd --dir "$HLOCK_DIR" --config config 2>log &
	wait_until hlock status >/dev/null 2>&1
	hlock space ls
	kill $!
	wait $!
}

test_the_settings_that_are_commented_out_are_the_defaults() {
	settings_of <"$default_config" >as_shipped
	sed -e '/^#guests/d' -e 's/^#\([a-z]\)/\1/' "$default_config" | settings_of >uncommented
	grep -q '^patience = ' config
	diff as_shipped uncommented
}

test_install_stays_below_the_prefix_and_enables_nothing() {
	make -s -C "$HLOCK_SOURCE" BUILD="$PWD/build" PREFIX=/opt/h DESTDIR="$PWD/root" install-service
	assert_eq "$(cd root && find . ! -type d | sort | xargs)" "$(echo \
		./opt/h/lib/{systemd/system/hlock.{service,socket},{sysusers,tmpfiles}.d/hlock.conf} \
		./opt/h/share/hlock/hlockd.conf)"
	grep -qx ExecStart=/opt/h/bin/hlockd root/opt/h/lib/systemd/system/hlock.service
	# Whatever made /run/hlock would cut users off from their private daemons.
	assert_eq "$(grep '^[^#]' root/opt/h/lib/tmpfiles.d/hlock.conf)" 'x /tmp/hlock-[0-9]*'
}

test_the_tracer_is_completed_from_its_help() {
	# shellcheck source=../../packaging/completions/hlock-trace
	. "$HLOCK_SOURCE/packaging/completions/hlock-trace"
	COMP_WORDS=(hlock-trace wa) COMP_CWORD=1
	_hlock_trace
	assert_eq "${COMPREPLY[*]}" waits
	COMP_WORDS=(hlock-trace waits --dur) COMP_CWORD=2
	_hlock_trace
	assert_eq "${COMPREPLY[*]}" --duration
}

ktap_main "$@"
