// SPDX-License-Identifier: MIT
/* Random calls on the library and a daemon, compared with the model after each. */
#include "selftests/model/stack.h"

#define SCENES	    8
#define SCENE_CALLS 100
#define CALLS_SHOWN 60

struct entry {
	struct call call;
	int expected;
	bool guest;
};

FIXTURE(stack)
{
	struct stack stack;
	struct model model;
	struct prng prng;
	int first_key, keys; /* where most of this scene's requests go */
	int owners;
	unsigned int txn_percent, read_percent;
	struct entry latest[CALLS_SHOWN];
	unsigned int calls, grants;
};

FIXTURE_VARIANT(stack)
{
	enum deadlock_policy deadlock;
	enum victim_rule victim;
	u32 words, escalate;
	bool impatient;
};

FIXTURE_VARIANT_ADD(stack, youngest){ DEADLOCK_DETECT, VICTIM_YOUNGEST, WORDS_DEFAULT, 0, false };
FIXTURE_VARIANT_ADD(stack, oldest){ DEADLOCK_DETECT, VICTIM_OLDEST, 1, 2, false };
FIXTURE_VARIANT_ADD(stack, fewest_locks){ DEADLOCK_DETECT, VICTIM_FEWEST_LOCKS, WORDS_DEFAULT, 1,
					  false };
FIXTURE_VARIANT_ADD(stack, most_locks){ DEADLOCK_DETECT, VICTIM_MOST_LOCKS, 2, 0, false };
FIXTURE_VARIANT_ADD(stack, least_work){ DEADLOCK_DETECT, VICTIM_LEAST_WORK, 4, 1, false };
FIXTURE_VARIANT_ADD(stack, wait_die){ DEADLOCK_WAIT_DIE, VICTIM_YOUNGEST, WORDS_DEFAULT, 1, false };
FIXTURE_VARIANT_ADD(stack, wait_die_colliding){ DEADLOCK_WAIT_DIE, VICTIM_YOUNGEST, 2, 0, false };
FIXTURE_VARIANT_ADD(stack, wound_wait){ DEADLOCK_WOUND_WAIT, VICTIM_YOUNGEST, WORDS_DEFAULT, 0,
					false };
FIXTURE_VARIANT_ADD(stack, wound_wait_colliding){ DEADLOCK_WOUND_WAIT, VICTIM_YOUNGEST, 1, 1,
						  false };
FIXTURE_VARIANT_ADD(stack, no_wait){ DEADLOCK_NO_WAIT, VICTIM_YOUNGEST, 4, 1, false };
FIXTURE_VARIANT_ADD(stack, short_timeout){ DEADLOCK_TIMEOUT, VICTIM_YOUNGEST, WORDS_DEFAULT, 2,
					   true };
FIXTURE_VARIANT_ADD(stack, long_timeout){ DEADLOCK_TIMEOUT, VICTIM_YOUNGEST, 2, 1, false };

static int pick(FIXTURE_DATA(stack) * self, int bound)
{
	return (int)prng_below(&self->prng, bound);
}

static int pick_key(FIXTURE_DATA(stack) * self)
{
	return pick(self, 8) ? (self->first_key + pick(self, self->keys)) % REF_KEYS :
			       pick(self, REF_KEYS);
}

static void draw_acquire(FIXTURE_DATA(stack) * self, struct call *call)
{
	bool all = call->kind == CALL_ACQUIRE_ALL;

	call->count = all && !pick(self, 3) ? 1 + pick(self, CALL_KEYS) : 1;
	call->waiting = pick(self, 5) ? WAIT_SUBMITTED : pick(self, 2);
	for (int i = 0; i < call->count; i++) {
		call->keys[i] = pick_key(self);
		call->modes[i] =
			prng_chance(&self->prng, self->read_percent) ? MODE_S : 1 + pick(self, 6);
		if (ref_keys[call->keys[i]].predicate && i)
			call->keys[i] = ref_keys[call->keys[i]].parent;
		if (ref_keys[call->keys[i]].predicate) {
			call->kind = CALL_ACQUIRE;
			call->count = 1;
			return;
		}
	}
	if (!all)
		call->waiting = pick(self, 2);
}

static void draw_lowering(FIXTURE_DATA(stack) * self, struct call *call)
{
	const struct ref_owner *owner = &self->model.ref.owners[call->owner];

	for (int tries = 0; !tries || (tries < 6 && !owner->held[call->keys[0]]); tries++)
		call->keys[0] = pick_key(self);
	if (!ref_keys[call->keys[0]].predicate && !pick(self, 3))
		call->modes[0] = 1 + pick(self, 6);
}

static enum call_kind draw_kind(FIXTURE_DATA(stack) * self, int owner)
{
	static const int weights[CALL_KINDS] = {
		[CALL_ACQUIRE] = 50, [CALL_ACQUIRE_ALL] = 130, [CALL_COLLECT] = 2,
		[CALL_CANCEL] = 2,   [CALL_LOWER] = 60,	       [CALL_BEGIN] = 4,
		[CALL_COMMIT] = 14,  [CALL_ABORT] = 6,	       [CALL_RESTART] = 8,
		[CALL_WORK] = 12,    [CALL_REOPEN] = 8,	       [CALL_KILL_DAEMON] = 3,
	};
	const struct actor *actor = &self->model.actors[owner];
	int kind = 0, total = 0;

	if (actor->request.active && pick(self, 8))
		return pick(self, self->model.ref.owners[owner].want ? 2 : 8) ? CALL_COLLECT :
										CALL_CANCEL;
	if ((actor->txn.doomed || actor->txn.shrinking) && pick(self, 2))
		return pick(self, 3) ? CALL_RESTART : CALL_ABORT;
	if (!actor->txn.open && prng_chance(&self->prng, self->txn_percent))
		return CALL_BEGIN;
	for (int i = 0; i < CALL_KINDS; i++)
		total += weights[i];
	for (int left = pick(self, total); left >= weights[kind]; kind++)
		left -= weights[kind];
	return kind;
}

/* Mostly one that can do something. */
static int pick_owner(FIXTURE_DATA(stack) * self)
{
	int owner = pick(self, self->owners);

	for (int tries = 0; tries < 3 && self->model.ref.owners[owner].want; tries++)
		owner = pick(self, self->owners);
	return owner;
}

static struct call draw(FIXTURE_DATA(stack) * self)
{
	struct call call = { .owner = pick_owner(self), .txn.sz = sizeof(call.txn) };

	call.kind = draw_kind(self, call.owner);
	if (call.kind == CALL_ACQUIRE || call.kind == CALL_ACQUIRE_ALL)
		draw_acquire(self, &call);
	if (call.kind == CALL_LOWER)
		draw_lowering(self, &call);
	if (call.kind == CALL_WORK)
		call.count = pick(self, 5);
	call.guest = !pick(self, 3);
	call.txn.protocol = pick(self, 10) / 3;
	call.txn.isolation = pick(self, 10) / 3;
	call.txn.priority = pick(self, 4) ? 0 : pick(self, 3) - 1;
	call.txn.flags = pick(self, 12) ? 0 : HLOCK_TXN_READ_ONLY;
	return call;
}

static void show(const struct entry *entry)
{
	static const char *const kinds[CALL_KINDS] = {
		"acquire", "acquire_all", "collect", "cancel", "lower",	 "begin",
		"commit",  "abort",	  "restart", "work",   "reopen", "kill the daemon",
	};
	static const char *const waits[] = { " nowait", " briefly", " submitted" };
	const struct call *call = &entry->call;
	const char *detail = "";

	for (int i = 0; i < CALL_KEYS && (call->modes[i] || (!i && call->kind == CALL_LOWER)); i++)
		detail = test_format("%s key %d %s", detail, call->keys[i],
				     mode_name(call->modes[i]));
	if (call->kind == CALL_BEGIN)
		detail = test_format(" protocol %d isolation %d priority %d flags %u",
				     call->txn.protocol, call->txn.isolation, call->txn.priority,
				     call->txn.flags);
	test_log("%s %d: %s%s%s = %d", entry->guest ? "guest" : "member", call->owner,
		 kinds[call->kind], detail,
		 call->kind <= CALL_ACQUIRE_ALL ? waits[call->waiting] : "", entry->expected);
}

/* Returns false, and does nothing, if the rules leave the outcome open. */
static bool perform(FIXTURE_DATA(stack) * self, struct call call)
{
	struct model next = self->model;
	int expected = model_call(&next, &call);

	if (next.open_choice)
		return false;
	self->model = next;
	self->latest[self->calls++ % CALLS_SHOWN] =
		(struct entry){ call, expected, next.actors[call.owner].guest };
	self->grants += call.kind <= CALL_COLLECT && !expected;
	ASSERT_EQ(stack_call(&self->stack, &call), expected, "%s",
		  hlock_last_error(self->stack.handles[call.owner]));
	stack_compare(&self->stack, &self->model.ref);
	return true;
}

/* A guest's request has to be sent to the new daemon, which happens when it is collected. */
static void resume_waits(FIXTURE_DATA(stack) * self)
{
	for_each_owner(owner)
		if (self->model.ref.owners[owner].want)
			perform(self, (struct call){ .kind = CALL_COLLECT, .owner = owner });
}

static void play_scene(FIXTURE_DATA(stack) * self)
{
	self->first_key = pick(self, REF_KEYS);
	self->keys = 2 + pick(self, 6);
	self->owners = 2 + pick(self, REF_OWNERS - 1);
	self->txn_percent = pick(self, 4) ? 40 : 5;
	self->read_percent = pick(self, 70);
	for (int i = 0; i < SCENE_CALLS; i++) {
		struct call call = draw(self);

		if (perform(self, call) && call.kind == CALL_KILL_DAEMON)
			resume_waits(self);
	}
}

/* By the calls that a program would make, and with the handles left open. */
static void release_everything(FIXTURE_DATA(stack) * self, int owner)
{
	const struct actor *actor = &self->model.actors[owner];

	if (actor->request.active &&
	    !perform(self, (struct call){ .kind = CALL_CANCEL, .owner = owner }))
		ASSERT_TRUE(perform(self, (struct call){ .kind = CALL_REOPEN, .owner = owner }));
	if (actor->txn.open)
		perform(self, (struct call){ .kind = CALL_ABORT, .owner = owner });
	for_each_key_up(key)
		if (actor->asked[key])
			perform(self, (struct call){ CALL_LOWER, owner, .keys = { key } });
}

static void check_nothing_is_left(FIXTURE_DATA(stack) * self)
{
	static const char *const leftovers[] = {
		"locks", "waiters", "managed_words", "adopted_locks", "orphans",
	};

	for_each_owner(owner)
		release_everything(self, owner);
	for (size_t i = 0; i < ARRAY_SIZE(leftovers); i++)
		ASSERT_EQ(stack_counter(&self->stack, leftovers[i]), 0, "%s", leftovers[i]);
}

FIXTURE_SETUP(stack)
{
	struct policy *policy = &self->model.ref.policy;

	*policy = (struct policy){
		.deadlock = variant->deadlock,
		.victim = variant->victim,
		.escalate = variant->escalate,
		.words = variant->words,
		.timeout_ns = variant->impatient ? 200 * NSEC_PER_USEC : 3600 * NSEC_PER_SEC,
	};
	self->prng.state = test_seed();
	self->prng.state = prng_next(&self->prng) + variant->deadlock + 8 * variant->victim +
			   64 * variant->words;
	stack_start(&self->stack, policy);
}

FIXTURE_TEARDOWN(stack)
{
	for (unsigned int i = self->calls - min(self->calls, (unsigned int)CALLS_SHOWN);
	     test_failed() && i < self->calls; i++)
		show(&self->latest[i % CALLS_SHOWN]);
	stack_stop(&self->stack);
}

TEST_F(stack, agrees_with_the_model)
{
	for_each_owner(owner)
		perform(self, (struct call){ CALL_REOPEN, owner, .guest = owner % 3 == 1 });
	for (int scene = 0; scene < SCENES; scene++) {
		play_scene(self);
		check_nothing_is_left(self);
	}
	EXPECT_GT(self->grants, SCENES * SCENE_CALLS / 10);
	if (!variant->impatient && variant->deadlock == DEADLOCK_TIMEOUT)
		EXPECT_EQ(self->model.victims, 0);
	else
		EXPECT_GT(self->model.victims, 0);
}
