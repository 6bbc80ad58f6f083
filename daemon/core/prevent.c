// SPDX-License-Identifier: MIT
/*
 * Wait-die and wound-wait. Each allows edges in one direction of age alone, so no cycle forms.
 *
 * An owner's age may change while it runs, and a wounded one may ask again instead of aborting.
 * So when an owner begins to wait, the edges into it are checked as well as those out of it; an
 * edge between two waiting owners, which is all that a cycle has, is then always an allowed one.
 */
#include "daemon/core/internal.h"

static bool forbidden(struct core *core, const struct owner *waiter, struct owner *blocker)
{
	core->steps++;
	if (!blocker->waiting)
		core->ops->refresh(core, blocker);
	return owner_older(waiter, blocker) == (core->policy.deadlock == DEADLOCK_WOUND_WAIT);
}

static void forbid(struct core *core, struct owner *waiter, struct edge edge)
{
	bool wound = core->policy.deadlock == DEADLOCK_WOUND_WAIT;

	pass_verdict_on_edge(core, wound ? VERDICT_WOUND : VERDICT_DIE, waiter, edge);
}

static bool prevents(const struct core *core)
{
	return core->policy.deadlock == DEADLOCK_WAIT_DIE ||
	       core->policy.deadlock == DEADLOCK_WOUND_WAIT;
}

/* Finds a waiter with a forbidden @edge to @lock: to what it holds, or to its place in the queue. */
static struct owner *forbidden_behind(struct core *core, struct lock *lock, struct edge *edge)
{
	struct owner *waiter, *owner = lock->owner;
	bool behind = false;

	list_for_each_entry(waiter, &lock->resource->queue, in_queue) {
		bool held = lock_blocks(lock, lock->mode, waiter);

		if (waiter == owner)
			behind = owner->waiting == lock;
		if (!held && !(behind && waiter_blocks(owner, waiter)))
			continue;
		if (forbidden(core, waiter, owner)) {
			*edge = edge_to(lock, held ? WAIT_HOLDER : WAIT_QUEUE);
			break;
		}
	}
	return waiter;
}

/* Checks the edges into @lock. Returns whether its owner was wounded. */
static bool check_behind(struct core *core, struct lock *lock)
{
	struct owner *waiter;
	struct edge edge;

	while ((waiter = forbidden_behind(core, lock, &edge))) {
		forbid(core, waiter, edge);
		if (core->policy.deadlock == DEADLOCK_WOUND_WAIT)
			return true;
	}
	return false;
}

/* After a conversion that was granted at once, past waiters that it now blocks. */
void prevent_behind(struct core *core, struct lock *lock)
{
	if (prevents(core))
		check_behind(core, lock);
}

static void check_edges_in(struct core *core, struct owner *owner)
{
	struct lock *lock;

	list_for_each_entry(lock, &owner->locks, in_owner)
		if ((lock->mode || owner->in_queue.next != &lock->resource->queue) &&
		    check_behind(core, lock))
			return;
}

/* Finds a forbidden @edge out of @owner; with @waiting, only one to an owner that waits. */
static bool forbidden_ahead(struct core *core, struct owner *owner, bool waiting, struct edge *edge)
{
	while (core_next_blocker(owner, edge))
		if ((!waiting || edge->owner->waiting) && forbidden(core, owner, edge->owner))
			return true;
	return false;
}

static void wound_ahead(struct core *core, struct owner *owner)
{
	struct edge edge = {};

	/* Wounding a waiter changes queues, so the walk starts again; wounding a runner does not. */
	while (forbidden_ahead(core, owner, true, &edge)) {
		forbid(core, owner, edge);
		edge = (struct edge){};
	}
	for (edge = (struct edge){}; forbidden_ahead(core, owner, false, &edge);)
		forbid(core, owner, edge);
}

/* The checks that can end the newcomer's wait come first, so that nobody else suffers in vain. */
void prevent_wait(struct core *core, struct owner *owner)
{
	struct edge edge = {};

	if (core->policy.deadlock == DEADLOCK_WOUND_WAIT) {
		check_edges_in(core, owner);
		wound_ahead(core, owner);
	} else if (core->policy.deadlock == DEADLOCK_WAIT_DIE) {
		if (forbidden_ahead(core, owner, false, &edge))
			forbid(core, owner, edge);
		else
			check_edges_in(core, owner);
	}
}
