// SPDX-License-Identifier: MIT
/* Who waits for whom: the one definition of the edges of the waits-for graph. */
#include "daemon/core/internal.h"

/* Whether @lock, held or wanted in @mode, is in the way of @waiter on the same resource. */
bool lock_blocks(const struct lock *lock, enum mode mode, const struct owner *waiter)
{
	++*waiter->steps;
	if (lock->owner == waiter || mode_compatible(mode, waiter->want))
		return false;
	return !lock->where || !waiter->waiting->where ||
	       predicate_overlap(lock->where->predicate, waiter->waiting->where->predicate);
}

static struct lock *next_overlapping_holder(const struct owner *waiter, struct lock *after)
{
	const struct predicate_set *sets = waiter->waiting->resource->sets;
	const struct predicate *probe = waiter->waiting->where->predicate;
	struct predicate *found = after ? after->where->predicate : NULL;

	for (enum mode mode = after ? after->mode : MODE_IS; mode < MODE_COUNT; mode++) {
		if (mode_compatible(mode, waiter->want))
			continue;
		while ((found = predicate_set_next(&sets[mode], probe, found))) {
			struct lock *lock = predicate_value(found);

			++*waiter->steps;
			if (lock->owner != waiter)
				return lock;
		}
	}
	return NULL;
}

/* How many other holders have a mode that conflicts with what @waiter wants. */
static u32 conflicting_holders(const struct owner *waiter)
{
	const struct lock *own = waiter->waiting;
	unsigned int mode;
	u32 count = 0;

	for_each_mode(mode)
		if (!mode_compatible(mode, waiter->want))
			count += own->resource->held[mode] - (own->mode == mode);
	return count;
}

struct lock *next_blocking_holder(const struct owner *waiter, struct lock *after)
{
	struct list *holders = &waiter->waiting->resource->holders;
	struct lock *lock;

	if (!after && !conflicting_holders(waiter))
		return NULL;
	if (waiter->waiting->where)
		return next_overlapping_holder(waiter, after);
	lock = after ? list_next(holders, after, in_holders) :
		       list_first(holders, struct lock, in_holders);
	while (lock && !lock_blocks(lock, lock->mode, waiter))
		lock = list_next(holders, lock, in_holders);
	return lock;
}

bool holders_block(const struct owner *waiter)
{
	if (waiter->waiting->where)
		return next_blocking_holder(waiter, NULL);
	return conflicting_holders(waiter);
}

static struct owner *next_blocking_waiter(const struct owner *waiter, struct owner *after)
{
	struct list *queue = &waiter->waiting->resource->queue;
	struct owner *other = after ? list_next(queue, after, in_queue) :
				      list_first(queue, struct owner, in_queue);

	for (; other && other != waiter; other = list_next(queue, other, in_queue))
		if (waiter_blocks(other, waiter))
			return other;
	return NULL;
}

bool waiter_blocked(const struct owner *waiter)
{
	return holders_block(waiter) || next_blocking_waiter(waiter, NULL);
}

bool core_next_blocker(const struct owner *waiter, struct edge *edge)
{
	struct owner *earlier = edge->kind == WAIT_QUEUE ? edge->owner : NULL;
	struct lock *holder;

	if (!waiter->waiting)
		return false;
	holder = earlier ? NULL : next_blocking_holder(waiter, edge->lock);
	if (holder) {
		*edge = edge_to(holder, WAIT_HOLDER);
		return true;
	}
	earlier = next_blocking_waiter(waiter, earlier);
	if (earlier)
		*edge = edge_to(earlier->waiting, WAIT_QUEUE);
	return earlier;
}

struct owner *core_first_blocked(const struct lock *lock)
{
	struct resource *resource = lock->resource;
	struct owner *waiter;

	if (!(modes_present(resource->wanted) & mode_conflicts(lock->mode)))
		return NULL;
	list_for_each_entry(waiter, &resource->queue, in_queue)
		if (lock_blocks(lock, lock->mode, waiter))
			break;
	return waiter;
}

struct owner *core_queue_front(const struct lock *lock)
{
	return list_first(&lock->resource->queue, struct owner, in_queue);
}

struct lock *core_sole_blocker(const struct owner *waiter)
{
	if (waiter->waiting->where || conflicting_holders(waiter) != 1 ||
	    next_blocking_waiter(waiter, NULL))
		return NULL;
	return next_blocking_holder(waiter, NULL);
}
