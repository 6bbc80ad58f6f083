// SPDX-License-Identifier: MIT
/* A member's side of warnings, which ipc/warning.h explains. */
#include "lib/fast.h"

/* This client's copy of a warning, with the one lock that closes the cycle. */
struct cycle {
	struct accusation closing;
	struct warning_head head;
	struct warned_lock lock;
};

static struct warning *warning_find(struct hlock *h, u32 ticket)
{
	for (int i = 0; i < WARNINGS; i++)
		if (load_acquire(&h->table->warnings[i].ticket) == ticket)
			return &h->table->warnings[i];
	return NULL;
}

/* Copies what @cycle->closing points to. Returns false if the warning was overwritten meanwhile. */
static bool read_cycle(const struct warning *warning, struct cycle *cycle)
{
	cycle->head = warning->head;
	cycle->lock = warning->locks[cycle->closing.lock % WARNING_LOCKS];
	cycle->head.sleeper[CLIENT_TEXT_SIZE - 1] = cycle->head.giver[CLIENT_TEXT_SIZE - 1] = '\0';
	acquire_fence();
	return read_once(&warning->ticket) == cycle->closing.ticket &&
	       cycle->lock.length <= SLOT_KEY_BYTES && cycle->head.seat < SEATS_MAX &&
	       mode_valid(cycle->lock.mode) && mode_valid(cycle->closing.want) &&
	       mode_valid(cycle->head.want) && mode_valid(cycle->head.mode);
}

static void write_note(struct hlock *h, const struct cycle *cycle)
{
	struct verdict_note *note = &h->file->note;

	note->time = clock_now() + h->clock_offset;
	note->want = cycle->closing.want;
	note->reason = cycle->closing.reason;
	note->lock = cycle->lock;
	store_release(&note->ticket, cycle->closing.ticket);
}

/* @awaited is what the sleeper waits for. A cycle is told from the victim's own wait onwards. */
static int explain(struct hlock *h, const struct cycle *cycle, struct key awaited, bool sleeper)
{
	const struct warning_head *head = &cycle->head;
	struct key closing = { cycle->lock.key, cycle->lock.length };
	const struct wait_words waits[] = {
		{ head->giver, head->sleeper, closing, cycle->closing.want, cycle->lock.mode,
		  false },
		{ head->sleeper, head->giver, awaited, head->want, head->mode, false },
	};
	struct buffer text = {};

	buffer_join(&text, CYCLE_OPENING);
	tell_wait(&text, &waits[sleeper]);
	tell_wait(&text, &waits[!sleeper]);
	tell_victim(&text, waits[sleeper].waiter,
		    victim_reason_text(cycle->closing.reason, read_once(&h->policy->victim)));
	fail_with(h, -EDEADLK, buffer_key(&text));
	buffer_free(&text);
	return -EDEADLK;
}

/* Whether the sleeper holds @key against what this client wants. */
static bool find_cycle(const struct warning *warning, struct key key, struct cycle *cycle)
{
	u32 count = min(read_once(&warning->count), (u32)WARNING_LOCKS);

	for (u32 at = 0; at < count && key.length <= SLOT_KEY_BYTES; at++) {
		const struct warned_lock *lock = &warning->locks[at];

		if (lock->length != key.length || !short_equal(lock->key, key.bytes, key.length))
			continue;
		cycle->closing.lock = at;
		return read_cycle(warning, cycle) &&
		       !mode_compatible(cycle->lock.mode, cycle->closing.want);
	}
	return false;
}

/* The hold that the sleeper waits for; NULL if it has been released or downgraded since. */
static const struct hold *find_awaited(struct hlock *h, const struct cycle *cycle)
{
	const struct hold *hold =
		cycle->head.slot < h->ledger.made ? ledger_at(&h->ledger, cycle->head.slot) : NULL;
	u64 state = hold ? load_ordered(&hold_slot(h, hold)->state) : 0;

	return state & STATE_ADOPTED && state_stamp(state) == cycle->closing.ticket &&
			       state_mode(state) == cycle->head.mode ?
		       hold :
		       NULL;
}

/*
 * None of the three conditions comes true again once it is false. So if all hold, one after the
 * other, the sleeper was alive and waiting when this client came to ask.
 */
static bool become_victim(struct hlock *h, const struct cycle *cycle, struct seat *sleeper)
{
	u32 ticket = cycle->closing.ticket;

	if (!seat_asleep(sleeper) || load_ordered(&sleeper->baton) != ~ticket)
		return false;
	write_note(h, cycle);
	if (!swap_if(&h->file->warned, &(u32){ ticket }, ~ticket))
		return false;
	member_leave_news(h);
	h->plan.blocked = true;
	h->plan.blocker = read_once(&sleeper->client);
	h->plan.blocker_pid = read_once(&sleeper->pid);
	return true;
}

int warning_heed(struct hlock *h, const struct hold *hold, enum mode mode)
{
	/* A tracer that came after the warning needs the daemon's report before the victim's return. */
	u32 ticket = probe_enabled(wait_end) ? 0 : load_acquire(&h->file->warned);
	struct warning *warning = ticket ? warning_find(h, ticket) : NULL;
	const struct hold *awaited;
	enum victim_reason reason;
	struct seat *sleeper;
	struct cycle cycle;
	bool victim;

	cycle.closing = (struct accusation){ .ticket = ticket, .want = mode };
	if (!warning || !find_cycle(warning, hold_key(h, hold), &cycle))
		return -EAGAIN;
	awaited = find_awaited(h, &cycle);
	if (!awaited)
		return -EAGAIN;
	sleeper = &h->table->seats[cycle.head.seat];
	victim = better_victim(
		read_once(&h->policy->victim), (struct candidate){ h->id, &h->file->standing },
		(struct candidate){ read_once(&sleeper->client), &cycle.head.standing }, &reason);
	cycle.closing.reason = reason;
	if (victim)
		return become_victim(h, &cycle, sleeper) ?
			       explain(h, &cycle, hold_key(h, awaited), false) :
			       -EAGAIN;
	store_release(&warning->accused.word, (union accusation_word){ cycle.closing }.word);
	seat_ring(sleeper);
	give_way(h);
	return -EAGAIN;
}

bool warning_accuses(struct hlock *h, const struct hold *hold, u32 ticket)
{
	const struct warning *warning = warning_find(h, ticket);
	struct cycle cycle;

	if (!warning)
		return false;
	cycle.closing =
		(union accusation_word){ .word = load_acquire(&warning->accused.word) }.accusation;
	if (cycle.closing.ticket != ticket || !read_cycle(warning, &cycle))
		return false;
	write_note(h, &cycle);
	explain(h, &cycle, hold_key(h, hold), true);
	return true;
}
