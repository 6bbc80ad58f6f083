// SPDX-License-Identifier: MIT
/*
 * Numbers stacks, and teaches the kernel their shapes.
 *
 * Two stacks at one site with the same return addresses in the same places are taken as equal.
 * Only frames of variable size could make that untrue.
 */
#include "bpf/stack.h"

#include <bpf/bpf.h>

#include "bpf/process.h"
#include "bpf/trace.h"

/* Past this many shapes the tracer starts afresh, which forgets those of dead processes. */
#define SHAPES_KEPT 32768

static struct intern stacks; /* arrays of struct frame */
static ARRAY(struct frame_names) names;

/* The shapes again, for the copies that were sent before the kernel knew them. */
static struct intern sites;
static ARRAY(struct shape) shapes;

static struct intern tids;
static struct indexes last_copied;

static bool has_shape(const struct stack_copy *copy, const struct shape *shape)
{
	u64 word;

	for (u32 i = 0; i < shape->count; i++)
		if (!stack_copy_word(copy, copy->site.sp + shape->offsets[i], &word) ||
		    word != shape->values[i])
			return false;
	return true;
}

static bool in_library(const struct frame *frame)
{
	return frame->image && frame->address >= frame->image->library_start &&
	       frame->address < frame->image->library_end;
}

static u32 number_stack(const struct unwound *stack)
{
	u32 first = 0, index;

	while (first + 1 < stack->count && in_library(&stack->frames[first]))
		first++;
	index = intern_add(&stacks, stack->frames + first,
			   (stack->count - first) * sizeof(struct frame));
	if (index >= names.count)
		array_push(&names, {});
	return index + 1;
}

/* The kernel's map may have dropped a shape to make room, so it is told whenever it asks. */
static u32 teach(const struct site *site, const struct shape *shape)
{
	if (site->variant < SITE_VARIANTS)
		bpf_map_update_elem(kernel_map("shapes"), site, shape, BPF_ANY);
	return shape->stack;
}

static u32 resolve(const struct stack_copy *copy)
{
	struct site site = copy->site;
	struct unwound stack;
	u32 index;

	for (; (index = intern_find(&sites, &site, sizeof(site))) < shapes.count; site.variant++)
		if (has_shape(copy, &shapes.at[index]))
			return teach(&site, &shapes.at[index]);
	processes_update();
	unwind(copy, &stack);
	if (!stack.count)
		return 0;
	stack.shape.stack = number_stack(&stack);
	intern_add(&sites, &site, sizeof(site));
	array_push(&shapes, stack.shape);
	return teach(&site, &stack.shape);
}

static u32 *last_copy_of(u32 tid)
{
	u32 index = intern_add(&tids, &tid, sizeof(tid));

	if (index >= last_copied.count)
		index = array_push(&last_copied, 0);
	return &last_copied.at[index];
}

void stack_take_copy(const struct stack_copy *copy)
{
	if (shapes.count == SHAPES_KEPT) {
		intern_free(&sites);
		sites = (struct intern){};
		shapes.count = 0;
	}
	*last_copy_of(copy->tid) = resolve(copy);
}

u32 stack_of_sample(const struct sample *sample)
{
	return sample->stack == STACK_JUST_COPIED ? *last_copy_of(sample->tid) : sample->stack;
}

const struct frame_names *stack_names(u32 stack)
{
	static const struct frame_names none;
	const struct intern_key *frames;
	struct frame_names *named;
	struct frame frame;

	if (!stack)
		return &none;
	frames = &stacks.keys.at[stack - 1];
	named = &names.at[stack - 1];
	for (u32 at = named->places.count ? frames->length : 0; at < frames->length;
	     at += sizeof(frame)) {
		memcpy(&frame, frames->bytes + at, sizeof(frame));
		name_address(frame.image, frame.address, named);
	}
	return named;
}

size_t stack_places(u32 stack, const char *const **places)
{
	const struct frame_names *named = stack_names(stack);

	*places = named->places.at;
	return named->places.count;
}
