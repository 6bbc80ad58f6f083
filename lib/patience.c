// SPDX-License-Identifier: MIT
/*
 * Patience: waiting for a word to come free, for a short while, before joining the daemon's queue.
 *
 * Nothing here decides who holds a lock. A wake-up that is missed, or a hint that is wrong, costs
 * at most the rest of the patience or one trip to the daemon.
 */
#include <limits.h>

#include "lib/fast.h"

#define SPINS 100

/* How far to follow who waits for whom. Longer cycles are found when the patience is over. */
#define CHAIN_MAX 8

static bool worth_waiting(const struct hlock *h, const struct hold *hold, enum mode mode, u64 word)
{
	enum word_kind kind = word_kind(word);

	if (kind == WORD_FREE)
		return true;
	if (kind == WORD_OPEN || (kind == WORD_OWNED && word_seat(word) == h->seat) ||
	    (kind == WORD_MANAGED && hold->granted))
		return false;
	return word_tag(word) == hash_tag(hold->hash) && !mode_compatible(word_mode(word), mode);
}

/* The seat of one that holds @word, as far as the word tells; SEATS_MAX if it does not. */
static u32 holder_of(u64 word, u32 converter)
{
	if (word_kind(word) == WORD_SHARED)
		return word_count(word) == 2 && converter < SEATS_MAX ?
			       word_seat(word) ^ converter :
			       SEATS_MAX;
	return word_count(word) ? word_seat(word) : SEATS_MAX;
}

static void note_blocker(struct hlock *h, u32 seat)
{
	h->plan.blocked = true;
	if (seat == SEATS_MAX)
		return;
	h->plan.blocker = read_once(&h->table->seats[seat].client);
	h->plan.blocker_pid = read_once(&h->table->seats[seat].pid);
}

/*
 * Whether the holder seems to wait, through others perhaps, for this client. Patience is then of
 * no use, so the others are woken to see the same and to go to the daemon too.
 */
static bool seems_deadlocked(struct hlock *h, const struct hold *hold, u32 seat)
{
	u32 chain[CHAIN_MAX], length;

	for (length = 0; length < CHAIN_MAX && seat != h->seat; length++) {
		u32 awaited = seat < SEATS_MAX ? load_ordered(&h->table->seats[seat].awaited) : 0;

		if (!awaited || awaited > h->word_count)
			return false;
		chain[length] = awaited - 1;
		seat = holder_of(read_once(&h->words[awaited - 1]),
				 hold->granted && awaited - 1 == hold_word_index(h, hold) ?
					 seat :
					 SEATS_MAX);
	}
	if (seat != h->seat)
		return false;
	while (length--) {
		u64 *word = &h->words[chain[length]];

		if (__atomic_fetch_and(word, ~WORD_SLEEPERS, __ATOMIC_SEQ_CST) & WORD_SLEEPERS)
			futex_wake(word_futex(word), INT_MAX);
	}
	return true;
}

static bool try_again(struct hlock *h, struct hold *hold, enum mode mode)
{
	return fast_raise(h, hold, mode, coarse_now(h));
}

/* A release wakes one sleeper, and that one sees to the next. */
static void pass_wake_on(u64 *word, enum mode mode)
{
	if (mode_shareable(mode))
		futex_wake(word_futex(word), 1);
	else
		fetch_or(word, WORD_SLEEPERS);
}

static bool spin(struct hlock *h, struct hold *hold, enum mode mode, u64 *word)
{
	u64 seen = read_once(word);

	for (int i = 0; i < SPINS && word_kind(seen) != WORD_MANAGED; i++) {
		u64 now;

		cpu_relax();
		now = read_once(word);
		if (now != seen && try_again(h, hold, mode))
			return true;
		seen = now;
	}
	return false;
}

static int sleep_on_word(struct hlock *h, struct hold *hold, enum mode mode, u64 *word)
{
	bool slept = false;

	for (;;) {
		u64 seen = load_acquire(word);
		u32 holder = holder_of(seen, hold->granted ? h->seat : SEATS_MAX);
		int ret;

		if (try_again(h, hold, mode))
			break;
		if (!worth_waiting(h, hold, mode, seen) || clock_now() >= h->plan.patience_end)
			return -EAGAIN;
		note_blocker(h, holder);
		if (word_kind(seen) == WORD_FREE || !swap_if(word, &seen, seen | WORD_SLEEPERS))
			continue;
		if (seems_deadlocked(h, hold, holder))
			return -EAGAIN;
		ret = sleep_on_futex(word_futex(word), (u32)(seen | WORD_SLEEPERS),
				     h->plan.patience_end);
		if (ret == -EINTR)
			return ret;
		slept = true;
	}
	if (slept)
		pass_wake_on(word, mode);
	return 0;
}

int wait_patiently(struct hlock *h, struct hold *hold, enum mode mode)
{
	u32 index = hold_word_index(h, hold), deadlock = read_once(&h->policy->deadlock);
	s64 now, patience = min(read_once(&h->policy->patience_ns), PATIENCE_MAX_NS);
	u64 *word = &h->words[index], seen = load_acquire(word);
	struct slot_file *file = h->file;

	if (patience <= 0 || (deadlock != DEADLOCK_DETECT && deadlock != DEADLOCK_TIMEOUT))
		return -EAGAIN;
	now = clock_now();
	if (!h->plan.patience_end)
		h->plan.patience_end = min(now + patience, h->plan.deadline);
	exchange(&h->table->seats[h->seat].awaited, index + 1);
	if (!worth_waiting(h, hold, mode, seen))
		return try_again(h, hold, mode) ? 0 : -EAGAIN;
	note_blocker(h, holder_of(seen, hold->granted ? h->seat : SEATS_MAX));
	file->counters[COUNT_PATIENT_WAITS]++;
	file->asking = hold->index;
	file->patient_since = now + h->clock_offset;
	store_release(&file->patient_mode, mode);
	return spin(h, hold, mode, word) ? 0 : sleep_on_word(h, hold, mode, word);
}
