/* SPDX-License-Identifier: MIT */
/*
 * Exclusion, checked without hlock: each worker writes down what it has been granted in plain
 * shared memory, and compares that with what the others have written.
 */
#ifndef HLOCK_SELFTESTS_STORM_CLAIMS_H
#define HLOCK_SELFTESTS_STORM_CLAIMS_H

#include "selftests/storm/storm.h"

/* A root, two names below it, and two below each of those. Name N lies below (N - 1) / 2. */
#define CLAIM_NAMES 7
extern const char *const claim_names[CLAIM_NAMES];

void claims_init(void);

/* After a grant with this @result. A conflict, or a death that was not told, is a fault. */
void claim(const struct worker *worker, unsigned int name, enum hlock_mode mode, int result);
/* Before a release of one name, a downgrade to @mode, or a release of all. */
void unclaim(const struct worker *worker, unsigned int name, enum hlock_mode mode);
void unclaim_all(const struct worker *worker);

#endif
