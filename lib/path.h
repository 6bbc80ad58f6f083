/* SPDX-License-Identifier: MIT */
/* Splits a name that is short and in normal form already, as nearly all are, without copying it. */
#ifndef HLOCK_LIB_PATH_H
#define HLOCK_LIB_PATH_H

#include "ipc/slot.h"

#if defined(__SSE2__) && !defined(__SANITIZE_ADDRESS__) && !defined(__clang__) && \
	!defined(__CHECKER__)
#include <emmintrin.h>
#define PATH_VECTORS
#endif

/* A bit for each byte of a name, and for the NUL behind it. */
struct path_marks {
	u64 nuls, slashes, dots;
};

#ifdef PATH_VECTORS
static force_inline u64 bytes_equal(__m128i bytes, char value)
{
	return (u64)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(value)));
}

/* Reads aligned blocks, as strlen() does: one that has a byte of the name is in a mapped page. */
static force_inline struct path_marks path_mark(const char *name)
{
	unsigned int skip = (uintptr_t)name % 16, at = 16 - skip;
	const __m128i *block = (const __m128i *)(name - skip);
	__m128i bytes = _mm_load_si128(block);
	struct path_marks marks = {
		bytes_equal(bytes, '\0') >> skip,
		bytes_equal(bytes, '/') >> skip,
		bytes_equal(bytes, '.') >> skip,
	};

	for (; !marks.nuls && at <= SLOT_KEY_BYTES; at += 16) {
		bytes = _mm_load_si128(++block);
		marks.nuls = bytes_equal(bytes, '\0') << at;
		marks.slashes |= bytes_equal(bytes, '/') << at;
		marks.dots |= bytes_equal(bytes, '.') << at;
	}
	return marks;
}

static force_inline u64 blocks_same(const __m128i *aligned, const __m128i *other)
{
	return _mm_movemask_epi8(_mm_cmpeq_epi8(_mm_load_si128(aligned), _mm_loadu_si128(other)));
}

/*
 * Whether @name is the key in @slot, which has its NUL. It stops at the first block that differs.
 * It may read into the next slot, for which SLOT_FILE_SLACK leaves room.
 */
static force_inline bool path_is(const char *name, const struct slot *slot)
{
	unsigned int skip = (uintptr_t)name % 16;
	const __m128i *block = (const __m128i *)(name - skip);
	const __m128i *key =
		(const __m128i *)((const char *)slot + offsetof(struct slot, key) - skip);
	u64 wanted = ((2ULL << slot->length) - 1) << skip;

	for (u64 differing = ~blocks_same(block, key); likely(!(u16)(wanted & differing));
	     differing = ~blocks_same(++block, ++key))
		if (likely(!(wanted >>= 16)))
			return true;
	return false;
}
#else
static force_inline bool path_is(const char *name, const struct slot *slot)
{
	return strcmp(name, slot->key) == 0;
}

static force_inline struct path_marks path_mark(const char *name)
{
	struct path_marks marks = {};

	for (unsigned int at = 0; !marks.nuls && at <= SLOT_KEY_BYTES; at++) {
		marks.nuls = (u64)(name[at] == '\0') << at;
		marks.slashes |= (u64)(name[at] == '/') << at;
		marks.dots |= (u64)(name[at] == '.') << at;
	}
	return marks;
}
#endif

/*
 * Returns a bit at the length of each level of @name; or 0 if it does not fit a slot with its NUL, or has a
 * part that is empty or starts with a dot, and must go through name_normalize().
 */
static force_inline u64 path_levels(const char *name)
{
	struct path_marks marks = path_mark(name);
	u64 end = marks.nuls & -marks.nuls, slashes = marks.slashes & (end - 1);
	u64 starts = slashes << 1 | 1, ends = slashes | end;

	if (unlikely(end - 1 >= 1ULL << (SLOT_KEY_BYTES - 1) || starts & (ends | marks.dots)))
		return 0;
	return ends;
}

/* Tells the compiler the bounds of a level's length, which spares the hash its other cases. */
static force_inline size_t short_length(size_t length)
{
	if (!length || length >= SLOT_KEY_BYTES)
		__builtin_unreachable();
	return length;
}

#endif
