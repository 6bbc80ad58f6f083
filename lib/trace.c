// SPDX-License-Identifier: MIT
/* Each probe has one site, out of line, so that its arguments cost the fast path nothing. */
#include "lib/ledger.h"
#include "lib/trace.h"

DEFINE_PROBE(acquire);
DEFINE_PROBE(convert);
DEFINE_PROBE(downgrade);
DEFINE_PROBE(release);
DEFINE_PROBE(wait_start);
DEFINE_PROBE(wait_end);
DEFINE_PROBE(escalate);
DEFINE_PROBE(txn_begin);
DEFINE_PROBE(txn_end);

#define CLIENT_ARGUMENTS(h)	(h)->id, &(h)->space[0], (h)->txn.number
#define HOLD_ARGUMENTS(h, hold) CLIENT_ARGUMENTS(h), hold_key(h, hold).bytes, (u64)(hold)->length

out_of_line void trace_change(const struct hlock *h, const struct hold *hold, enum mode mode,
			      u32 flags)
{
	u64 now = mode, before = hold->granted, all_flags = flags;

	if (hold->flags & HOLD_UNSURE)
		return;
	if (!before)
		probe(acquire, HOLD_ARGUMENTS(h, hold), now, before, all_flags);
	else if (!now)
		probe(release, HOLD_ARGUMENTS(h, hold), now, before, all_flags);
	else if (mode_covers(mode, hold->granted))
		probe(convert, HOLD_ARGUMENTS(h, hold), now, before, all_flags);
	else
		probe(downgrade, HOLD_ARGUMENTS(h, hold), now, before, all_flags);
}

out_of_line void trace_wait_start(const struct hlock *h, const struct hold *hold)
{
	probe(wait_start, HOLD_ARGUMENTS(h, hold), (u64)step_mode(hold), (u64)hold->granted,
	      (u64)(h->plan.probe_flags | (hold->wish ? 0 : PROBE_INTENTION)));
}

out_of_line void trace_wait_end(const struct hlock *h, const struct hold *hold, int result)
{
	probe(wait_end, HOLD_ARGUMENTS(h, hold), (u64)step_mode(hold), (s64)result, h->plan.blocker,
	      (u64)h->plan.blocker_pid, (u64)h->plan.blocked);
}

out_of_line void trace_escalate(const struct hlock *h, const struct hold *hold, u64 given_up)
{
	probe(escalate, HOLD_ARGUMENTS(h, hold), (u64)hold->asked, given_up);
}

out_of_line void trace_txn_begin(const struct hlock *h)
{
	probe(txn_begin, CLIENT_ARGUMENTS(h), (u64)h->txn.opts.protocol, (u64)h->txn.opts.isolation,
	      (u64)h->file->standing.restarts);
}

out_of_line void trace_txn_end(const struct hlock *h, bool committed)
{
	probe(txn_end, CLIENT_ARGUMENTS(h), (u64)committed);
}
