/* SPDX-License-Identifier: MIT */
/*
 * The fast path: a member's steps that need no daemon. selftests/spin/ has the model.
 *
 * A client may be stopped or killed between any two instructions here. What it leaves is a slot
 * that the daemon can refuse or adopt, and a word whose count is at worst too high.
 */
#ifndef HLOCK_LIB_FAST_H
#define HLOCK_LIB_FAST_H

#include "ipc/clock.h"
#include "lib/ledger.h"
#include "lib/trace.h"

/* For "since when" alone: a tick's precision, at a fraction of the cost. */
static force_inline s64 coarse_now(const struct hlock *h)
{
	return clock_read(CLOCK_MONOTONIC_COARSE) + h->clock_offset;
}

static force_inline u32 hold_word_index(const struct hlock *h, const struct hold *hold)
{
	return word_index(hold->hash, h->word_count);
}

/* As swap_if(), but a word that is to stay as it is keeps its cache line shared. */
static force_inline bool word_move(u64 *word, u64 *old, u64 next)
{
	if (next != *old)
		return swap_if(word, old, next);
	full_fence();
	*old = load_acquire(word);
	return *old == next;
}

/* Takes a first mode. */
static force_inline bool fast_enter(struct hlock *h, struct hold *hold, enum mode mode, s64 now)
{
	u32 index = hold_word_index(h, hold), tag = hash_tag(hold->hash);
	u64 trying = state_make(MODE_NONE, mode, PHASE_TRYING, index, 0);
	u64 *word = &h->words[index], old = read_once(word), next;
	struct slot *slot = hold_slot(h, hold);

	if (unlikely(!word_enter(old, h->seat, mode, tag, &next)))
		return false;
	slot->since = now;
	write_once(slot_word_at(h->file, hold->index), index);

	/*
	 * 1. Publish the slot, then 2. get into the word. Between them there is a full barrier, to
	 * pair with the one in word_seize().
	 */
	store_release(&slot->state, trying);
	while (unlikely(!word_move(word, &old, next))) {
		if (!word_enter(old, h->seat, mode, tag, &next)) {
			store_release(&slot->state, 0);
			return false;
		}
	}

	/* 3. The grant, unless a takeover has refused the slot. */
	if (likely(swap_if(&slot->state, &trying,
			   state_make(mode, MODE_NONE, PHASE_IDLE, index, word_epoch(next)))))
		return true;
	word_give_back(word, h->seat, word_epoch(next));
	return false;
}

/*
 * Raises a held mode. The slot is published already; if a takeover comes between the two swaps it
 * changes the slot, by the mark or by the epoch, and so the second fails.
 */
static inline bool fast_convert(struct hlock *h, struct hold *hold, enum mode mode)
{
	u64 *shared = &hold_slot(h, hold)->state, state = load_acquire(shared);
	u64 *word = &h->words[hold_word_index(h, hold)], old = load_acquire(word), next;

	if (state & STATE_ADOPTED || !state_mode(state))
		return false;
	do {
		if (!word_convert(old, state_stamp(state), mode, &next))
			return false;
	} while (next != old && !swap_if(word, &old, next));
	return swap_if(shared, &state, state_with_mode(state, mode));
}

static force_inline bool fast_raise(struct hlock *h, struct hold *hold, enum mode mode, s64 now)
{
	return hold->granted ? fast_convert(h, hold, mode) : fast_enter(h, hold, mode, now);
}

/* The rare ways down: a downgrade, a release that heals, a guest's. */
void lower_slowly(struct hlock *h, struct hold *hold, enum mode mode);

/* Once the slot is empty, no takeover finds the lock, whatever the word still says. */
static force_inline void lower(struct hlock *h, struct hold *hold, enum mode mode)
{
	u64 was;

	if (unlikely(mode || hold->flags & HOLD_HEALS || is_guest(h))) {
		lower_slowly(h, hold, mode);
		return;
	}
	was = exchange(&hold_slot(h, hold)->state, 0);
	if (unlikely(was & STATE_ADOPTED))
		member_lowered(h, hold, was, mode);
	else if (likely(was))
		word_give_back(&h->words[state_word(was)], h->seat, state_stamp(was));
}

/* Brings @hold and then each ancestor down to what is still needed: leaf first. */
static force_inline void settle(struct hlock *h, struct hold *hold, u32 probe_flags)
{
	while (hold) {
		struct hold *parent = hold->parent;
		enum mode need = hold_need(hold);

		if (hold->planned)
			return;
		if (need != hold->granted) {
			if (lowering_traced())
				trace_change(h, hold, need, probe_flags);
			lower(h, hold, need);
			hold_set_granted(hold, need);
		}
		if (!need && !hold->children)
			ledger_remove(h, hold);
		hold = parent;
		probe_flags |= PROBE_INTENTION;
	}
}

/* The same, for those who do not need it inline. */
void settle_hold(struct hlock *h, struct hold *hold, u32 probe_flags);

/* Ends every call that has lowered something. */
static force_inline void send_news(struct hlock *h)
{
	if (unlikely(h->news)) {
		h->news = false;
		if (is_guest(h))
			guest_send_news(h);
		else
			member_send_news(h);
	}
	if (unlikely(h->ledger.used < h->ledger.shrink_at))
		ledger_shrink(h);
}

#endif
