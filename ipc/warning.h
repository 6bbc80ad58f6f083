/* SPDX-License-Identifier: MIT */
/*
 * A warning lets two members find a deadlock between them without the daemon.
 *
 * When a hand-off is armed, its successor, the sleeper, waits for the giver and for nobody else.
 * The daemon then lists in the table what the sleeper holds. If the giver asks for one of those
 * names in a conflicting mode, it has closed a cycle, and picks the victim as the daemon would.
 *
 * - If it is the victim itself, it swaps @warned in its slot file. The daemon revokes a warning by
 *   racing that swap, before the sleeper's wait ends by any decision of its own.
 * - Otherwise it leaves an accusation and rings the sleeper, which swaps its slot out of ARMED. The
 *   daemon calls the hand-off off by racing that swap, before it takes up the giver's request.
 *
 * Either victim writes a note first, from which the daemon makes its report. All other deadlocks,
 * and those of a warning that is incomplete or overwritten, are the daemon's to find.
 */
#ifndef HLOCK_IPC_WARNING_H
#define HLOCK_IPC_WARNING_H

#include "ipc/slot.h"
#include "ipc/verdict.h"

/* The latest so many of a space are kept, each with up to so many names that fit one slot. */
#define WARNINGS      4
#define WARNING_LOCKS 16

struct warning_head {
	struct standing standing; /* the sleeper's */
	u32 slot;		  /* the giver's, that the sleeper waits for */
	u16 seat;		  /* the sleeper's */
	u8 want, mode;		  /* what it wants there, and what the giver holds */
	char sleeper[CLIENT_TEXT_SIZE], giver[CLIENT_TEXT_SIZE];
};

struct accusation {
	u32 ticket;
	u8 lock; /* in the warning's list */
	u8 want;
	u8 reason;
	u8 reserved;
};

struct warning {
	u32 ticket; /* 0 while the rest is written: read it before and after */
	u32 count;
	union accusation_word {
		struct accusation accusation;
		u64 word;
	} accused;
	struct warning_head head;
	struct warned_lock locks[WARNING_LOCKS];
};

#endif
