// SPDX-License-Identifier: MIT
/*
 * Breaks cycles by changing the order of queues.
 *
 * A depth-first walk "places" each owner once all that it waits for are placed, by moving it up
 * to just behind the placed part of its queue. So placed owners have edges only to those placed
 * before them, and are on no cycle. That move passes no waiter that it conflicts with, with one
 * exception: when the walk runs into itself, the last owner that followed a WAIT_QUEUE edge is
 * placed at once. It may be, because queue edges are followed after all others.
 *
 * The walk ends when its start is placed. The edges among the unplaced have not changed, so no new
 * cycle has been made. Here @visited marks the path of the walk, and @passed the placed.
 */
#include "daemon/core/internal.h"

struct walk {
	struct core *core;
	struct resource *touched; /* those with a placed waiter, chained by @next_touched */
};

static bool unplaced(const struct walk *walk, const struct owner *owner)
{
	walk->core->steps++;
	return owner_waits(owner) && owner->passed != walk->core->search;
}

/* The node that the unplaced part of the queue follows. */
static struct list *last_placed(const struct walk *walk, struct resource *resource)
{
	return resource->searched == walk->core->search ? resource->last_placed : &resource->queue;
}

/* Sets @owner->edge to an owner that must be placed first, if there is one. */
static bool find_unplaced_blocker(const struct walk *walk, struct owner *owner)
{
	struct lock *holder = NULL;
	struct owner *other;

	list_for_each_entry(other, &owner->children, in_parent) {
		owner->edge = (struct edge){ .owner = other, .kind = WAIT_NESTED };
		if (unplaced(walk, other))
			return true;
	}
	if (!owner->waiting)
		return false;
	while ((holder = next_blocking_holder(owner, holder))) {
		owner->edge = edge_to(holder, WAIT_HOLDER);
		if (unplaced(walk, holder->owner))
			return true;
	}
	for (struct list *node = last_placed(walk, owner->waiting->resource)->next;
	     node != &owner->in_queue; node = node->next) {
		other = container_of(node, struct owner, in_queue);
		owner->edge = edge_to(other->waiting, WAIT_QUEUE);
		if (waiter_blocks(other, owner))
			return true;
	}
	return false;
}

static void place(struct walk *walk, struct owner *owner)
{
	struct resource *resource;
	struct list *after;

	owner->passed = walk->core->search;
	if (!owner->waiting)
		return;
	resource = owner->waiting->resource;
	after = last_placed(walk, resource);
	if (resource->searched != walk->core->search) {
		resource->searched = walk->core->search;
		resource->next_touched = walk->touched;
		walk->touched = resource;
	}
	list_del(&owner->in_queue);
	list_add_tail(&owner->in_queue, after->next);
	resource->last_placed = &owner->in_queue;
}

/* Backs out of the cycle that @top's edge closes, to its last queue edge. NULL if it has none. */
static struct owner *back_to_queue_edge(struct owner *top)
{
	const struct owner *first = top->edge.owner;

	for (; top->edge.kind != WAIT_QUEUE; top = top->via.owner) {
		if (top == first)
			return NULL;
		top->visited = 0;
	}
	return top;
}

void reorder_queues(struct core *core, struct owner *start)
{
	struct walk walk = { .core = core };
	struct owner *top = start;

	start->visited = ++core->search;
	start->via.owner = NULL;
	while (top) {
		struct owner *next = find_unplaced_blocker(&walk, top) ? top->edge.owner : NULL;

		if (next && next->visited != core->search) {
			next->visited = core->search;
			next->via.owner = top;
			top = next;
			continue;
		}
		if (next) {
			top = back_to_queue_edge(top);
			if (!top) {
				/* Another suspect's deadlock is in the way: that first, then again. */
				suspect(core, next);
				suspect(core, start);
				break;
			}
			core->ops->reordered(core, top);
		}
		place(&walk, top);
		top = top->via.owner;
	}
	for (; walk.touched; walk.touched = walk.touched->next_touched)
		grant_waiters(core, walk.touched);
}
