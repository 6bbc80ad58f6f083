/* SPDX-License-Identifier: MIT */
/* A library to preload into the daemon, which kills it just after its Nth change to a file. */
#ifndef HLOCK_SELFTESTS_SURVIVAL_TRIPWIRE_H
#define HLOCK_SELFTESTS_SURVIVAL_TRIPWIRE_H

/* Names a file that holds an atomic_int: the changes left to live, or 0 for no end. */
#define TRIPWIRE_VARIABLE "HLOCK_TEST_TRIPWIRE"

#endif
