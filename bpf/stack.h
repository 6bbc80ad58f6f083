/* SPDX-License-Identifier: MIT */
/* Stacks, numbered from 1. The same calls in the same files are one stack, in whatever process. */
#ifndef HLOCK_BPF_STACK_H
#define HLOCK_BPF_STACK_H

#include "bpf/abi.h"
#include "bpf/image.h"

struct frame {
	struct image *image; /* NULL if the code is from no file that can be read */
	u64 address;	     /* of the call, as the file was linked */
};

struct unwound {
	struct frame frames[SHAPE_WORDS]; /* innermost first */
	u32 count;
	struct shape shape;
};

/* unwind.c */
void unwind(const struct stack_copy *copy, struct unwound *stack);

/* The word at @address, if it lies within the copy. */
bool stack_copy_word(const struct stack_copy *copy, u64 address, u64 *word);

/* stack.c */
void stack_take_copy(const struct stack_copy *copy);
u32 stack_of_sample(const struct sample *sample);

/* From the caller of libhlock outwards. Empty for stack 0. Valid until the next event. */
const struct frame_names *stack_names(u32 stack);

/* The same in the form of recording_stack(). */
size_t stack_places(u32 stack, const char *const **places);

#endif
