// SPDX-License-Identifier: MIT
/* The calls that take locks by name. */
#include "lib/fast.h"
#include "lib/path.h"

static int add_request(struct hlock *h, struct key key, enum hlock_mode mode, bool all)
{
	int ret = mode_read(h, mode);

	if (!ret)
		ret = txn_admit(h, key, (enum mode)mode, all);
	if (ret)
		return ret < 0 ? plan_undo(h, ret) : 0;
	return plan_add(h, key, (enum mode)mode);
}

static int begin_request(struct hlock *h, s64 timeout, bool blocking)
{
	int ret = check_idle(h);

	if (!ret)
		ret = check_doom(h);
	return ret ? ret : plan_begin(h, timeout, blocking);
}

int acquire_key(struct hlock *h, struct key key, enum hlock_mode mode, s64 timeout, bool blocking)
{
	int ret = begin_request(h, timeout, blocking);

	if (!ret)
		ret = add_request(h, key, mode, false);
	return ret ? ret : plan_start(h);
}

int acquire_all(struct hlock *h, const struct hlock_request *requests, size_t count, s64 timeout,
		bool blocking)
{
	int ret = begin_request(h, timeout, blocking);
	char name[NAME_BYTES_MAX + 1];
	struct key key;

	if (ret)
		return ret;
	if (count && !requests)
		return fail(h, -EINVAL, "the requests are NULL");
	if (count > SLOTS_MAX)
		return fail(h, -E2BIG, "one call takes at most %u requests", SLOTS_MAX);
	if (h->txn.shrinking && h->txn.opts.protocol == HLOCK_2PL_CONSERVATIVE)
		return fail(h, -EPROTO,
			    "a conservative transaction has only one hlock_acquire_all()");
	h->plan.probe_flags |= PROBE_ALL;
	for (size_t i = 0; !ret && i < count; i++) {
		ret = name_read(h, requests[i].name, name, &key);
		ret = ret ? plan_undo(h, ret) : add_request(h, key, requests[i].mode, true);
	}
	return ret ? ret : plan_start(h);
}

int hlock_acquire_all(struct hlock *h, const struct hlock_request *requests, size_t count,
		      int64_t timeout_ns)
{
	return acquire_all(h, requests, count, timeout_ns, true);
}

/* @deepest is as far as the fast path got; it is undone, and the general way starts afresh. */
static out_of_line int acquire_slowly(struct hlock *h, const char *name, enum hlock_mode mode,
				      s64 timeout, struct hold *deepest)
{
	char normal[NAME_BYTES_MAX + 1];
	int ret = check_handle(h);
	struct key key;

	if (deepest) {
		settle_hold(h, deepest, PROBE_ROLLED_BACK);
		send_news(h);
	}
	if (!ret)
		ret = name_read(h, name, normal, &key);
	return ret ? ret : acquire_key(h, key, mode, timeout, true);
}

/*
 * The rest of this file's locking is what plan.c does, for the common case: a short name, a
 * member, nobody in the way and nobody tracing.
 */

/* An ancestor is hot if it makes up HEAT_HITS of HEAT_LOOKS passes through words that are not open. */
#define HEAT_LOOKS 1021
#define HEAT_HITS  8

/* The open words that slots were published for, and that must be the same after the next barrier. */
struct unconfirmed {
	u32 count;
	struct {
		const u64 *word;
		u64 value;
	} levels[SLOT_KEY_BYTES / 2];
};

/*
 * Passing an open word is cheaper than being counted in it, but only the daemon can close it
 * again. So a client that is alone opens one only where it pays.
 */
static out_of_line void open_if_hot(struct hlock *h, const struct hold *hold, enum mode mode)
{
	u64 *word = &h->words[hold_word_index(h, hold)], old = read_once(word);
	struct heat *heat = &h->heat;

	if (++heat->looks == HEAT_LOOKS) {
		heat->candidate = hold->hash;
		heat->looks = heat->hits = 0;
	}
	if (hold->hash == heat->candidate && ++heat->hits == HEAT_HITS &&
	    !(heat->cooled & heat_bit(hold->hash)) && word_kind(old) == WORD_FREE)
		swap_if(word, &old, word_make(old, WORD_OPEN, mode, 0, 0, 0));
}

static force_inline bool enter_ancestor(struct hlock *h, struct hold *hold, enum mode intention,
					s64 now, struct unconfirmed *unconfirmed)
{
	const u64 *word = &h->words[hold_word_index(h, hold)];
	u64 value = read_once(word);

	if (word_kind(value) != WORD_OPEN ||
	    (word_mode(value) != intention && !mode_covers(word_mode(value), intention))) {
		open_if_hot(h, hold, intention);
		return enter_any(h, hold, intention, now);
	}
	publish(h, hold, intention, value, now);
	unconfirmed->levels[unconfirmed->count].word = word;
	unconfirmed->levels[unconfirmed->count++].value = value;
	return true;
}

static out_of_line bool raise_held(struct hlock *h, struct hold *hold, enum mode mode)
{
	enum mode want = mode_join(hold->granted, mode);

	if (hold->flags & HOLD_DIED || (want != hold->granted && !fast_convert(h, hold, want)))
		return false;
	hold_set_granted(hold, want);
	return true;
}

/*
 * Takes @mode on the level @key below *@hold, and moves *@hold there if it is in the ledger by
 * then. An ancestor comes with @unconfirmed; a new leaf ends on a full barrier.
 */
static force_inline bool take_level(struct hlock *h, struct key key, enum mode mode, s64 now,
				    struct hold **hold, struct unconfirmed *unconfirmed)
{
	u64 hash = key_hash(key, h->seed);
	struct hold *parent = *hold, *found = ledger_find_hashed(h, key, hash);

	if (found) {
		*hold = found;
		return raise_held(h, found, mode);
	}
	if (unlikely(!h->ledger.free))
		return false;
	*hold = found = ledger_add(h, key, hash, parent);
	if (unlikely(!(unconfirmed ? enter_ancestor(h, found, mode, now, unconfirmed) :
				     fast_enter(h, found, mode, now))))
		return false;
	found->granted = mode;
	if (parent)
		parent->intents[mode_intention(mode)]++;
	return true;
}

static force_inline int acquired(struct hlock *h, const char *name, enum mode mode, s64 timeout,
				 struct hold *hold)
{
	if (unlikely(read_once(&h->file->alert)))
		return acquire_slowly(h, name, (enum hlock_mode)mode, timeout, hold);
	hold_raise_asked(h, hold, mode);
	h->file->counters[COUNT_ACQUIRES]++;
	h->ledger.latest = hold;
	if (hold->parent && unlikely(h->txn.crowded))
		escalate(h, false);
	return 0;
}

/* Below a new ancestor the leaf is new too, so its barrier confirms them all. */
static out_of_line inlines_all int acquire_levels(struct hlock *h, const char *name, enum mode mode,
						  s64 timeout, u64 levels)
{
	enum mode intention = mode_intention(mode);
	struct unconfirmed unconfirmed;
	struct hold *hold = NULL;
	s64 now = coarse_now(h);
	struct key key = { .bytes = name };

	unconfirmed.count = 0;
	for (;;) {
		key.length = short_length(__builtin_ctzll(levels));
		levels &= levels - 1;
		if (!levels)
			break;
		if (!take_level(h, key, intention, now, &hold, &unconfirmed))
			goto slow;
	}
	if (!take_level(h, key, mode, now, &hold, NULL))
		goto slow;
	fence_after_swap();
	for (u32 i = 0; i < unconfirmed.count; i++)
		if (unlikely(load_ordered(unconfirmed.levels[i].word) !=
			     unconfirmed.levels[i].value))
			goto slow;
	return acquired(h, name, mode, timeout, hold);
slow:
	return acquire_slowly(h, name, (enum hlock_mode)mode, timeout, hold);
}

inlines_all int hlock_acquire(struct hlock *h, const char *name, enum hlock_mode mode,
			      int64_t timeout_ns)
{
	struct hold *hold = NULL;
	u64 levels;

	if (unlikely(!h || h->obstacles || !name || !mode_valid(mode) ||
		     timeout_ns < HLOCK_FOREVER || raising_traced()))
		return acquire_slowly(h, name, mode, timeout_ns, NULL);
	levels = path_levels(name);
	if (levels & (levels - 1))
		return acquire_levels(h, name, (enum mode)mode, timeout_ns, levels);
	if (unlikely(!levels ||
		     !take_level(h, (struct key){ name, short_length(__builtin_ctzll(levels)) },
				 (enum mode)mode, coarse_now(h), &hold, NULL)))
		return acquire_slowly(h, name, mode, timeout_ns, hold);
	return acquired(h, name, (enum mode)mode, timeout_ns, hold);
}

static int draw_token(struct hlock *h, struct hold *hold)
{
	struct msg_number token;
	struct message reply;
	int ret = link_call(h, &(struct outgoing){ .type = MSG_TOKEN }, call_wait(), &reply);

	if (ret < 0)
		return ret;
	message_body(&reply, &token, sizeof(token));
	hold->token = token.value;
	return 0;
}

int hlock_token(struct hlock *h, const char *name, uint64_t *token)
{
	char normal[NAME_BYTES_MAX + 1], text[KEY_TEXT_SIZE];
	int ret = check_client(h);
	struct hold *hold;
	struct key key;

	if (!ret)
		ret = name_read(h, name, normal, &key);
	if (ret)
		return ret;
	if (!token)
		return fail(h, -EINVAL, "there is nowhere to put the token");
	hold = ledger_find(h, key);
	if (!hold || hold->asked != MODE_X)
		hold = escalated_cover(h, key, MODE_X);
	if (!hold)
		return fail(h, -ENOENT, "%s is not held in X", key_format(text, key));
	ret = hold->token ? 0 : draw_token(h, hold);
	if (!ret)
		*token = hold->token;
	return ret;
}
