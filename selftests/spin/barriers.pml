/* SPDX-License-Identifier: MIT */
/*
 * Publishing or emptying a slot against taking its word over, on a machine with store buffers.
 *
 * The word is OPEN to the client's mode, so the client only reads it: no swap stands in for the
 * barrier. Stores reach memory at any later time and in any order. A release store waits for those
 * before it, a fence for all, and a swap is a load and a store that nobody comes between.
 */
#include "settings.pml"

#define WORD  0
#define SLOT  1
#define INDEX 2 /* of the slot's word: the daemon looks only at slots with the right one */
#define KEY   3
#define CELLS 4

#define CLIENT 0
#define DAEMON 1

mtype = { OPEN, MANAGED, EMPTY, HELD, ADOPTED, STALE, FRESH };

typedef buffer { mtype cell[CELLS] }; /* 0 where nothing is pending */

mtype memory[CELLS] = { OPEN, EMPTY, STALE, STALE };
buffer pending[2];
bool client_holds, client_tells, client_done, daemon_knows, daemon_done;
hidden byte exclusive, nothing_left, key_intact;

#define drained(who) \
	(!pending[who].cell[WORD] && !pending[who].cell[SLOT] && \
	 !pending[who].cell[INDEX] && !pending[who].cell[KEY])
#define load(who, at) (pending[who].cell[at] -> pending[who].cell[at] : memory[at])

inline store(who, at, value)
{
	pending[who].cell[at] = value
}

inline drain(who, at)
{
	d_step { pending[who].cell[at] -> memory[at] = pending[who].cell[at]; pending[who].cell[at] = 0 }
}

active proctype caches()
{
end:	do
	:: drain(CLIENT, SLOT)
	:: drain(CLIENT, INDEX)
	:: drain(CLIENT, KEY)
	:: drain(DAEMON, WORD)
	od
}

/* enter_any(); then perhaps empty_slot() and leave_word(). */
active proctype client()
{
	store(CLIENT, KEY, FRESH);
	store(CLIENT, INDEX, FRESH);
	drained(CLIENT);
	store(CLIENT, SLOT, HELD);
	drained(CLIENT) || mutant("no_client_barrier");
	client_holds = load(CLIENT, WORD) == OPEN;
	if
	:: client_holds
	:: client_holds ->
		client_holds = false;
		client_tells = load(CLIENT, SLOT) == ADOPTED;
		store(CLIENT, SLOT, EMPTY);
		drained(CLIENT) || mutant("no_release_barrier");
		client_tells = client_tells || load(CLIENT, WORD) != OPEN
	:: else ->
		d_step {
			!pending[CLIENT].cell[SLOT];
			client_tells = memory[SLOT] == ADOPTED;
			memory[SLOT] = EMPTY
		}
	fi;
	client_done = true
}

/* word_seize() and claim_slots(). On arm64, later loads may pass the store of an exchange. */
active proctype daemon()
{
	store(DAEMON, WORD, MANAGED);
	drained(DAEMON) || mutant("no_daemon_barrier");
	if
	:: load(DAEMON, INDEX) == FRESH ->
		d_step {
			daemon_knows = memory[SLOT] == HELD;
			memory[SLOT] = (daemon_knows -> ADOPTED : memory[SLOT])
		};
		d_step {
			key_intact = !daemon_knows || load(DAEMON, KEY) == FRESH;
			assert(key_intact)
		}
	:: else
	fi;
	daemon_done = true
}

/* From here on the daemon would grant a conflicting lock, unless it knows of the client's. */
active proctype judge()
{
	d_step {
		client_done && daemon_done;
		exclusive = !client_holds || daemon_knows;
		nothing_left = !daemon_knows || client_holds || client_tells;
		assert(exclusive);
		assert(nothing_left)
	}
}
