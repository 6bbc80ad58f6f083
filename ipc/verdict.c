// SPDX-License-Identifier: MIT
#include "ipc/verdict.h"

#define compare(a, b) (((a) > (b)) - ((a) < (b)))

/* Positive if the rule points at @a, negative if at @b. */
static int compare_by_rule(enum victim_rule rule, struct candidate a, struct candidate b)
{
	switch (rule) {
	case VICTIM_OLDEST:
		return candidate_older(a, b) ? 1 : -1;
	case VICTIM_FEWEST_LOCKS:
		return compare(b.standing->locks, a.standing->locks);
	case VICTIM_MOST_LOCKS:
		return compare(a.standing->locks, b.standing->locks);
	case VICTIM_LEAST_WORK:
		return compare(b.standing->work, a.standing->work);
	default:
		return 0;
	}
}

/*
 * Being spared outranks priority, and among the spared the youngest goes: so a transaction that
 * keeps its age is chosen only so many times.
 */
bool better_victim(enum victim_rule rule, struct candidate a, struct candidate b,
		   enum victim_reason *reason)
{
	bool a_spared = a.standing->restarts >= RESTARTS_SPARED;
	bool b_spared = b.standing->restarts >= RESTARTS_SPARED;
	int order;

	*reason = REASON_ALL_SPARED;
	if (a_spared && b_spared)
		return candidate_older(b, a);
	*reason = REASON_OTHERS_SPARED;
	if (a_spared || b_spared)
		return b_spared;
	*reason = REASON_PRIORITY;
	if (a.standing->priority != b.standing->priority)
		return a.standing->priority < b.standing->priority;
	*reason = REASON_RULE;
	order = compare_by_rule(rule, a, b);
	return order ? order > 0 : candidate_older(b, a);
}

const char *victim_reason_text(enum victim_reason reason, enum victim_rule rule)
{
	switch (reason) {
	case REASON_PRIORITY:
		return "lowest priority";
	case REASON_OTHERS_SPARED:
		return "others spared after restarts";
	case REASON_ALL_SPARED:
		return "youngest of those restarted";
	default:
		return victim_rule_name(rule < VICTIM_RULE_COUNT ? rule : VICTIM_YOUNGEST);
	}
}

/* The victim waits for these words, so they are made without printf(). */
void tell_wait(struct buffer *text, const struct wait_words *wait)
{
	char key[KEY_TEXT_SIZE];

	if (!wait->key.length)
		buffer_join(text, wait->waiter, " waits for its nested ", wait->blocker, "; ");
	else
		buffer_join(text, wait->waiter, " wants ", mode_name(wait->want), " on ",
			    key_format(key, wait->key),
			    wait->queued ? ", awaited first in " : ", held ", mode_name(wait->mode),
			    " by ", wait->blocker, "; ");
}

void tell_victim(struct buffer *text, const char *victim, const char *reason)
{
	buffer_join(text, "the victim is ", victim, ": ", reason);
}
