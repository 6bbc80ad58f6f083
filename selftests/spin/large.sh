#!/bin/bash
# SPDX-License-Identifier: MIT
# For "make check-spin". Run it after a change to the protocol.
# shellcheck source=verify.sh
. "$(dirname "$0")/verify.sh"

HASH_BITS=24

test_all_modes() { holds protocol 21 IS,IX,S,SIX,U,X; }
test_conversion_passes_a_handoff() { holds protocol 211 IS,IX/IX/S handoff; }
test_conversion_with_crash() { holds protocol 21 S,X handoff,crash; }
test_handoffs_with_crash() { holds protocol 22 X handoff,crash; }
test_queue_with_crash() { holds protocol 111 X handoff,crash; }
test_queue_with_withdrawal() { holds protocol 111 S,X withdrawal; }
test_two_slots_and_downgrade() { holds protocol 31 S,X/S two_slots; }

ktap_main "$@"
