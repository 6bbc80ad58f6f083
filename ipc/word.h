/* SPDX-License-Identifier: MIT */
/*
 * A lock word: a summary of who may hold the names that hash to it.
 *
 *   63       32 31    17 16     11 10   7     6      5    3 2    0
 *  |   epoch   |  seat  |  count  | tag | sleepers | mode | kind |
 *
 *   kind      who has slots that the daemon has not adopted        seat
 *   FREE      nobody
 *   OWNED     one client, in @count slots; @mode covers them all   that client's
 *   SHARED    several, in @count slots, all S or IS                the XOR of the slots' seats
 *   OPEN      any number, all covered by @mode: IS, IX or S
 *   MANAGED   nobody; @mode is what a newcomer would wait for      a holder's, as a hint
 *
 * Clients move a word among the first four kinds, by swaps alone. Only the daemon sets or clears
 * MANAGED, and it adds one to @epoch when it sets it. A slot remembers the epoch in which it was
 * counted, so that a client that was stopped on its way out does not subtract from a later count.
 *
 * A count may be too high, after a death; it is never too low. @tag (a few more bits of the hash
 * of the first name) and @sleepers only steer patience. The low half is the futex of the sleepers.
 */
#ifndef HLOCK_IPC_WORD_H
#define HLOCK_IPC_WORD_H

#include "ipc/mode.h"

enum word_kind {
	WORD_FREE,
	WORD_OWNED,
	WORD_SHARED,
	WORD_OPEN,
	WORD_MANAGED,
};

#define WORD_MODE_SHIFT	 3
#define WORD_SLEEPERS	 (1ULL << 6)
#define WORD_TAG_SHIFT	 7
#define WORD_COUNT_SHIFT 11
#define WORD_SEAT_SHIFT	 17
#define WORD_EPOCH_SHIFT 32

#define WORD_COUNT_MAX 63U

/* What decides how a slot leaves: the epoch, the count, the sleepers and the kind. */
#define WORD_TALLY_BITS \
	(~0ULL << WORD_EPOCH_SHIFT | (u64)WORD_COUNT_MAX << WORD_COUNT_SHIFT | WORD_SLEEPERS | 7)

#define SEATS_MAX (1U << 15)

static inline u32 word_index(u64 hash, u32 words)
{
	return (u32)hash & (words - 1);
}

static inline u32 hash_tag(u64 hash)
{
	return (u32)(hash >> 60);
}

static inline enum word_kind word_kind(u64 word)
{
	return (enum word_kind)(word & 7);
}

static inline enum mode word_mode(u64 word)
{
	return (enum mode)(word >> WORD_MODE_SHIFT & 7);
}

static inline u32 word_tag(u64 word)
{
	return word >> WORD_TAG_SHIFT & 15;
}

static inline u32 word_count(u64 word)
{
	return word >> WORD_COUNT_SHIFT & WORD_COUNT_MAX;
}

static inline u32 word_seat(u64 word)
{
	return word >> WORD_SEAT_SHIFT & (SEATS_MAX - 1);
}

static inline u32 word_epoch(u64 word)
{
	return (u32)(word >> WORD_EPOCH_SHIFT);
}

/* A word with the epoch and the sleepers of @old. */
static inline u64 word_make(u64 old, enum word_kind kind, enum mode mode, u32 tag, u32 count,
			    u32 seat)
{
	return (old & (~0ULL << WORD_EPOCH_SHIFT | WORD_SLEEPERS)) | kind |
	       (u64)mode << WORD_MODE_SHIFT | (u64)tag << WORD_TAG_SHIFT |
	       (u64)count << WORD_COUNT_SHIFT | (u64)seat << WORD_SEAT_SHIFT;
}

static inline u64 word_with_mode(u64 word, enum mode mode)
{
	return (word & ~(7ULL << WORD_MODE_SHIFT)) | (u64)mode << WORD_MODE_SHIFT;
}

/* Whether all modes that @mode covers are compatible with each other: IS, IX and S. */
static inline bool mode_shareable(enum mode mode)
{
	return mode_compatible(mode, mode);
}

/*
 * What @word becomes when @seat adds a slot in @mode; false if the word does not allow that.
 *
 * Readers are counted, so that the word comes free for the next writer by itself. An intention
 * lock that meets another client opens the word instead: from then on a hot ancestor is only
 * read, and its cache line is not fought over.
 */
static force_inline bool word_enter(u64 word, u32 seat, enum mode mode, u32 tag, u64 *next)
{
	enum word_kind kind = word_kind(word);
	u32 count = word_count(word), seats = word_seat(word);
	enum mode joint;

	if (likely(kind == WORD_FREE)) {
		*next = word_make(word, WORD_OWNED, mode, tag, 1, seat);
		return true;
	}
	joint = mode_join(word_mode(word), mode);
	if (kind == WORD_OPEN) {
		*next = word_with_mode(word, joint);
		return mode_shareable(joint);
	}
	if (kind == WORD_OWNED && seats == seat) {
		*next = word_with_mode(word, joint) + (1ULL << WORD_COUNT_SHIFT);
		return count < WORD_COUNT_MAX;
	}
	if (kind >= WORD_MANAGED || !mode_shareable(joint))
		return false;
	if (kind == WORD_OWNED && count % 2 == 0)
		seats = 0;
	if (mode == MODE_S && count < WORD_COUNT_MAX)
		*next = word_make(word, WORD_SHARED, joint, word_tag(word), count + 1,
				  seats ^ seat);
	else
		*next = word_make(word, WORD_OPEN, joint, word_tag(word), 0, 0);
	return true;
}

/*
 * Whether a slot of @seat that was published with @mode and @epoch may have got into @word. If not,
 * its client is about to find that out. A word that is managed no longer tells.
 */
static inline bool word_may_count(u64 word, u32 seat, enum mode mode, u32 epoch)
{
	if (word_kind(word) >= WORD_MANAGED)
		return true;
	return word_kind(word) != WORD_FREE && word_epoch(word) == epoch &&
	       mode_covers(word_mode(word), mode) &&
	       (word_kind(word) != WORD_OWNED || word_seat(word) == seat);
}

/* The same as word_enter() for raising to @mode a slot that entered in @epoch. */
static inline bool word_convert(u64 word, u32 epoch, enum mode mode, u64 *next)
{
	enum word_kind kind = word_kind(word);
	enum mode joint = mode_join(word_mode(word), mode);

	if (word_epoch(word) != epoch || kind == WORD_FREE || kind >= WORD_MANAGED)
		return false;
	*next = word_with_mode(word, joint);
	return kind == WORD_OWNED || mode_shareable(joint);
}

/*
 * The same for emptying a slot that entered in @epoch; false if the word stays as it is. The XOR
 * of one seat is that seat, so the last reader owns the word and can convert without the daemon.
 */
static force_inline bool word_leave(u64 word, u32 seat, u32 epoch, u64 *next)
{
	enum word_kind kind = word_kind(word);
	u32 count = word_count(word);

	if (unlikely(word_epoch(word) != epoch))
		return false;
	if (likely(kind == WORD_OWNED && count == 1))
		*next = (u64)epoch << WORD_EPOCH_SHIFT;
	else if (kind == WORD_OWNED && count > 1)
		*next = word - (1ULL << WORD_COUNT_SHIFT);
	else if (kind == WORD_SHARED && count > 1)
		*next = word_make(count > 2 ? word : word & ~WORD_SLEEPERS,
				  count > 2 ? WORD_SHARED : WORD_OWNED, word_mode(word),
				  word_tag(word), count - 1, word_seat(word) ^ seat);
	else
		return false;
	return true;
}

#endif
