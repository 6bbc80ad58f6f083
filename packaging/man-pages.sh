#!/bin/sh
# SPDX-License-Identifier: MIT
# Usage: man-pages.sh install|uninstall MANDIR BUILT_DIR SOURCE.scd...
# A page also gets a link for each other name that its NAME section lists.
set -eu

action=$1 mandir=$2 built=$3
shift 3

names_in() {
	sed -n '/^# NAME/,/^# [^N]/{/^#/!p}' "$1" | tr '\n' ' ' |
		sed -e 's/\\//g' -e 's/ - .*//' -e 's/[,*]/ /g'
}

for source; do
	page=$(basename "$source" .scd)
	section=${page##*.}
	directory=$mandir/man$section

	if [ "$action" = install ]; then
		install -D -m 644 "$built/$page" "$directory/$page"
	else
		rm -f "$directory/$page"
	fi
	for name in $(names_in "$source"); do
		[ ! -e "$(dirname "$source")/$name.$section.scd" ] || continue
		rm -f "$directory/$name.$section"
		[ "$action" != install ] || ln -s "$page" "$directory/$name.$section"
	done
done
