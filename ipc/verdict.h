/* SPDX-License-Identifier: MIT */
/* Who gives way in a deadlock, and the words for it: the same whether daemon or client finds it. */
#ifndef HLOCK_IPC_VERDICT_H
#define HLOCK_IPC_VERDICT_H

#include "ipc/buffer.h"
#include "ipc/mode.h"
#include "ipc/policy.h"

/* After this many restarts a transaction is the victim only among others like it. */
#define RESTARTS_SPARED 3

/* What set a cycle's victim apart from the runner-up. Part of the shared layout. */
enum victim_reason {
	REASON_RULE,
	REASON_PRIORITY,
	REASON_OTHERS_SPARED,
	REASON_ALL_SPARED,
};

struct candidate {
	u64 id; /* breaks ties of age: the lower is the older */
	const struct standing *standing;
};

static inline bool candidate_older(struct candidate a, struct candidate b)
{
	return a.standing->age != b.standing->age ? a.standing->age < b.standing->age : a.id < b.id;
}

bool better_victim(enum victim_rule rule, struct candidate a, struct candidate b,
		   enum victim_reason *reason);
const char *victim_reason_text(enum victim_reason reason, enum victim_rule rule);

/* "backup.sh (pid 4121)", safe to print. */
#define CLIENT_TEXT_SIZE 116

/* A verdict reads: its opening, each of its waits, and its victim. */
#define CYCLE_OPENING "deadlock: "

struct wait_words {
	const char *waiter, *blocker;
	struct key key; /* empty if the waiter waits for the blocker to end */
	enum mode want, mode;
	bool queued; /* the blocker wants @mode first, and does not hold it */
};

void tell_wait(struct buffer *text, const struct wait_words *wait);
void tell_victim(struct buffer *text, const char *victim, const char *reason);

#endif
