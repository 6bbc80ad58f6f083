/* SPDX-License-Identifier: MIT */
/* The core takes all of its memory from its caller, who may count it or refuse it. */
#ifndef HLOCK_CORE_ALLOC_H
#define HLOCK_CORE_ALLOC_H

#include <stddef.h>

struct allocator {
	/* Returns zeroed memory, or NULL. */
	void *(*alloc)(struct allocator *allocator, size_t size);
	/* @size is what was asked for. @memory is never NULL. */
	void (*free)(struct allocator *allocator, void *memory, size_t size);
};

#endif
