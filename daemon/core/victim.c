// SPDX-License-Identifier: MIT
/* Which party to a cycle gives way. */
#include "daemon/core/internal.h"

static bool worse_off(const struct core *core, const struct owner *a, const struct owner *b,
		      enum victim_reason *reason)
{
	return better_victim(core->policy.victim, candidate_of(a), candidate_of(b), reason);
}

/* One that is on the cycle by waiting for a nested owner has no request whose refusal would help. */
void pick_victim(const struct core *core, struct verdict *verdict)
{
	struct owner *owner = verdict->first, *best = NULL, *runner_up = NULL;
	enum victim_reason reason;

	for (size_t i = 0; i < verdict->length; i++, owner = owner->edge.owner) {
		if (owner->edge.kind == WAIT_NESTED)
			continue;
		if (!best || worse_off(core, owner, best, &reason)) {
			runner_up = best;
			best = owner;
		} else if (!runner_up || worse_off(core, owner, runner_up, &reason)) {
			runner_up = owner;
		}
	}
	verdict->victim = best;
	if (runner_up)
		worse_off(core, best, runner_up, &verdict->reason);
}
