// SPDX-License-Identifier: MIT
#include <poll.h>

#include "selftests/model/stack.h"

/* Shorter than any limit of the policy "timeout" that the tests set. */
#define BRIEF_NS (50 * NSEC_PER_USEC)

void stack_start(struct stack *stack, const struct policy *policy)
{
	struct hlock_open_opts opts = { .sz = sizeof(opts), .flags = HLOCK_OPEN_OBSERVER };

	stack->waits_end =
		policy->deadlock == DEADLOCK_TIMEOUT && policy->timeout_ns < MODEL_LONG_NS;
	stack->daemon = test_daemon_start(test_format(
		"[space default]\ndeadlock = %s\nvictim = %s\nescalate = %u\nwords = %u\n"
		"timeout = %lldns\n",
		deadlock_policy_name(policy->deadlock), victim_rule_name(policy->victim),
		policy->escalate, policy->words, (long long)policy->timeout_ns));
	ASSERT_EQ(hlock_open(&stack->observer, &opts), 0, "%s", hlock_last_error(NULL));
}

void stack_stop(struct stack *stack)
{
	for_each_owner(owner)
		hlock_close(stack->handles[owner]);
	hlock_close(stack->observer);
}

static void ping(struct hlock *h)
{
	if (h)
		ASSERT_EQ(hlock_ping(h), 0, "%s", hlock_last_error(h));
}

static int reopen(struct stack *stack, const struct call *call)
{
	struct hlock_open_opts opts = { sizeof(opts), .flags = call->guest ? HLOCK_OPEN_GUEST : 0 };

	hlock_close(stack->handles[call->owner]);
	return hlock_open(&stack->handles[call->owner], &opts);
}

static int kill_daemon(struct stack *stack)
{
	for_each_owner(owner)
		ping(stack->handles[owner]);
	test_daemon_kill(stack->daemon);
	test_daemon_restart(stack->daemon);
	for_each_owner(owner)
		ping(stack->handles[owner]);
	return 0;
}

static int acquire(struct hlock *h, const struct call *call)
{
	static const s64 timeouts[] = { HLOCK_NOWAIT, BRIEF_NS, HLOCK_FOREVER };
	const struct ref_key *key = &ref_keys[call->keys[0]];
	bool submit = call->waiting == WAIT_SUBMITTED;
	struct hlock_request requests[CALL_KEYS] = {};
	s64 timeout = timeouts[call->waiting];

	for (int i = 0; i < call->count; i++)
		requests[i] = (struct hlock_request){ ref_keys[call->keys[i]].name,
						      (enum hlock_mode)call->modes[i] };
	if (call->kind == CALL_ACQUIRE_ALL)
		return (submit ? hlock_submit : hlock_acquire_all)(h, requests, call->count,
								   timeout);
	if (key->predicate)
		return (submit ? hlock_submit_where : hlock_acquire_where)(
			h, key->name, key->predicate, requests[0].mode, timeout);
	return hlock_acquire(h, key->name, requests[0].mode, timeout);
}

static int lower(struct hlock *h, const struct ref_key *key, enum mode mode)
{
	if (key->predicate)
		return hlock_release_where(h, key->name, key->predicate);
	return mode ? hlock_downgrade(h, key->name, (enum hlock_mode)mode) :
		      hlock_release(h, key->name);
}

static int dispatch(struct stack *stack, const struct call *call)
{
	static int (*const plain[CALL_KINDS])(struct hlock *) = {
		[CALL_COLLECT] = hlock_collect, [CALL_CANCEL] = hlock_cancel,
		[CALL_COMMIT] = hlock_commit,	[CALL_ABORT] = hlock_abort,
		[CALL_RESTART] = hlock_restart,
	};
	struct hlock *h = stack->handles[call->owner];

	switch (call->kind) {
	case CALL_ACQUIRE:
	case CALL_ACQUIRE_ALL:
		return acquire(h, call);
	case CALL_LOWER:
		return lower(h, &ref_keys[call->keys[0]], call->modes[0]);
	case CALL_BEGIN:
		return hlock_begin(h, &call->txn);
	case CALL_WORK:
		hlock_add_work(h, call->count);
		return 0;
	case CALL_REOPEN:
		return reopen(stack, call);
	case CALL_KILL_DAEMON:
		return kill_daemon(stack);
	default:
		return plain[call->kind](h);
	}
}

int stack_call(struct stack *stack, const struct call *call)
{
	struct hlock **h = &stack->handles[call->owner];
	int ret;

	ping(*h); /* so that a guest has heard of a wound */
	ret = dispatch(stack, call);
	for (ping(*h); ret == -EINPROGRESS; ping(*h)) {
		struct pollfd attention = { .fd = hlock_fd(*h), .events = POLLIN };

		if (!poll(&attention, 1, stack->waits_end ? TEST_WAIT_SECONDS * 1000 : 0))
			break;
		ret = hlock_collect(*h);
	}
	return ret;
}

struct listing {
	struct stack *stack;
	enum mode held[REF_OWNERS][REF_KEYS], wanted[REF_OWNERS][REF_KEYS];
};

static enum mode mode_in(const struct hlock_record *record, const char *field)
{
	for (enum mode mode = MODE_IS; mode < MODE_COUNT; mode++)
		if (strcmp(hlock_field(record, field) ?: "", mode_name(mode)) == 0)
			return mode;
	return MODE_NONE;
}

static int key_in(const struct hlock_record *record)
{
	const char *name = hlock_field(record, "name");
	const char *predicate = hlock_field(record, "predicate") ?: "";

	for_each_key(key)
		if (strcmp(name, ref_keys[key].name) == 0 &&
		    strcmp(predicate, ref_keys[key].predicate ?: "") == 0)
			return key;
	FAIL("nobody has asked for %s %s", name, predicate);
}

static int list_lock(const struct hlock_record *record, void *data)
{
	struct listing *listing = data;
	int key = key_in(record);

	for_each_owner(owner) {
		struct hlock *h = listing->stack->handles[owner];

		if (!h || hlock_id(h) != (u64)hlock_field_number(record, "client"))
			continue;
		ASSERT_FALSE(listing->held[owner][key] || listing->wanted[owner][key], "twice");
		if (strcmp(hlock_field(record, "state"), "waiting") != 0)
			listing->held[owner][key] = mode_in(record, "mode");
		listing->wanted[owner][key] = mode_in(record, "want");
		return 0;
	}
	FAIL("a client that has gone is listed for %s", ref_keys[key].name);
}

void stack_compare(struct stack *stack, const struct reference *ref)
{
	struct listing listing = { .stack = stack };

	ASSERT_EQ(hlock_inspect(stack->observer, "locks", NULL, list_lock, &listing), 0);
	for_each_owner(owner) {
		const struct ref_owner *self = &ref->owners[owner];

		for_each_key(key) {
			ASSERT_EQ(listing.held[owner][key], self->held[key], "owner %d, key %d",
				  owner, key);
			ASSERT_EQ(listing.wanted[owner][key],
				  self->key == key ? self->want : MODE_NONE, "owner %d, key %d",
				  owner, key);
		}
	}
}

struct counter_query {
	const char *name;
	s64 value;
};

static int read_counter(const struct hlock_record *record, void *data)
{
	struct counter_query *query = data;

	ASSERT_NOT_NULL(hlock_field(record, query->name));
	query->value = hlock_field_number(record, query->name);
	return 0;
}

s64 stack_counter(struct stack *stack, const char *name)
{
	struct counter_query query = { name, -1 };

	ASSERT_EQ(hlock_inspect(stack->observer, "counters", NULL, read_counter, &query), 0);
	return query.value;
}
