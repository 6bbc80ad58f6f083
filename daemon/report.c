// SPDX-License-Identifier: MIT
/* Puts waits and verdicts into words, records and probes. */
#include <inttypes.h>
#include <stdio.h>

#include "daemon/hold.h"
#include "daemon/record.h"
#include "ipc/clock.h"
#include "ipc/probe.h"
#include "ipc/text.h"

/* A longer cycle is kept with its length and its first edges. */
#define EDGES_KEPT 1024

/* In the victim's message, what is left for the reason after the edges. */
#define REASON_ROOM 360

DECLARE_PROBE(deadlock_edge);
DECLARE_PROBE(victim);
DECLARE_PROBE(die);
DECLARE_PROBE(wound);
DEFINE_PROBE(deadlock_edge);
DEFINE_PROBE(victim);
DEFINE_PROBE(die);
DEFINE_PROBE(wound);

static char *label_format(char out[LABEL_SIZE], const struct client *client)
{
	return text_escape(out, LABEL_SIZE, client->record.label, strlen(client->record.label));
}

char *client_format(char out[CLIENT_TEXT_SIZE], const struct client *client)
{
	char label[LABEL_SIZE];

	snprintf(out, CLIENT_TEXT_SIZE, "%s (pid %u)", label_format(label, client),
		 client->record.pid);
	return out;
}

static enum mode edge_mode(const struct edge *edge)
{
	if (edge->kind == WAIT_NESTED)
		return MODE_NONE;
	return edge->kind == WAIT_QUEUE ? edge->owner->want : edge->lock->mode;
}

/* How long the far end of @edge has held or waited. A member writes its own times. */
static s64 edge_age(const struct edge *edge, s64 now)
{
	s64 since = edge->kind == WAIT_QUEUE ? edge->owner->since :
					       read_once(&hold_slot(hold_of(edge->lock))->since);

	return since < 0 || since > now ? 0 : now - since;
}

void report_blocker(struct client *client, const struct lock *lock, const struct edge *blocker)
{
	char key[KEY_TEXT_SIZE], label[LABEL_SIZE], age[DURATION_TEXT_SIZE];
	const struct client *other = client_of(blocker->owner);

	client_explain(client, 0, "%s is %s %s by %s (pid %u, %s)",
		       key_format(key, lock_key(blocker->lock)),
		       blocker->kind == WAIT_QUEUE ? "awaited first in" : "held",
		       mode_name(edge_mode(blocker)), label_format(label, other), other->record.pid,
		       duration_format(age, edge_age(blocker, clock_now())));
}

void record_client(struct buffer *out, const char *prefix, const struct client *client)
{
	size_t length = strlen(prefix);

	buffer_add(out, prefix, length);
	record_number(out, "client", (s64)client->record.id);
	buffer_add(out, prefix, length);
	record_number(out, "pid", client->record.pid);
	buffer_add(out, prefix, length);
	record_number(out, "uid", client->record.uid);
	buffer_add(out, prefix, length);
	record_text(out, "label", client->record.label);
}

void record_edge(struct buffer *out, const struct owner *waiter, const struct edge *edge, s64 now)
{
	static const char *const kinds[] = {
		[WAIT_HOLDER] = "holder",
		[WAIT_QUEUE] = "queue",
		[WAIT_NESTED] = "nested",
	};

	record_client(out, "", client_of(waiter));
	record_text(out, "edge", kinds[edge->kind]);
	record_client(out, "blocker_", client_of(edge->owner));
	if (edge->kind == WAIT_NESTED)
		return;
	record_key(out, lock_key(waiter->waiting));
	record_text(out, "mode", mode_name(waiter->want));
	record_number(out, "waited_ns", now - waiter->since);
	record_text(out, "blocker_mode", mode_name(edge_mode(edge)));
	record_number(out, "blocker_ns", edge_age(edge, now));
	if (edge->lock->where)
		record_bytes(out, "blocker_predicate", key_predicate(lock_key(edge->lock)));
}

static const struct verdict_words {
	const char *kind, *opening, *reason;
	enum tally tally;
} verdict_words[] = {
	[VERDICT_CYCLE] = { "cycle", "deadlock", NULL, TALLY_DEADLOCKS },
	[VERDICT_DIE] = { "die", "died under wait-die", "younger", TALLY_DIES },
	[VERDICT_WOUND] = { "wound", "wounded under wound-wait", "younger", TALLY_WOUNDS },
	[VERDICT_NO_WAIT] = { "no-wait", "refused under no-wait", "would wait", TALLY_DIES },
	[VERDICT_TIMEOUT] = { "timeout", "taken for a deadlock", "waited too long",
			      TALLY_DEADLOCKS },
};

static const char *verdict_reason(const struct space *space, const struct verdict *verdict)
{
	if (verdict->kind != VERDICT_CYCLE)
		return verdict_words[verdict->kind].reason;
	if (verdict->reason == REASON_PRIORITY)
		return "lowest priority";
	if (verdict->reason == REASON_RESTARTS)
		return verdict->victim->standing.restarts < RESTARTS_SPARED ?
			       "others spared after restarts" :
			       "youngest of those restarted";
	return victim_rule_name(space_policy(space)->victim);
}

/* As client_format(). The victim waits for these words, so they are made without printf(). */
static void describe_client(struct buffer *text, const char *before, const struct owner *owner)
{
	char label[LABEL_SIZE];

	buffer_join(text, before, label_format(label, client_of(owner)), " (pid ");
	buffer_add_number(text, client_of(owner)->record.pid);
	buffer_join(text, ")");
}

static void describe_edge(struct buffer *text, const struct owner *waiter)
{
	const struct edge *edge = &waiter->edge;
	char key[KEY_TEXT_SIZE];

	describe_client(text, "", waiter);
	if (edge->kind != WAIT_NESTED)
		buffer_join(text, " wants ", mode_name(waiter->want), " on ",
			    key_format(key, lock_key(waiter->waiting)),
			    edge->kind == WAIT_QUEUE ? ", awaited first in " : ", held ",
			    mode_name(edge_mode(edge)));
	describe_client(text, edge->kind == WAIT_NESTED ? " waits for its nested " : " by ",
			edge->owner);
	buffer_join(text, "; ");
}

/* A cycle is told from the victim's own wait onwards. */
static const struct owner *first_to_tell(const struct verdict *verdict)
{
	return verdict->kind == VERDICT_CYCLE ? verdict->victim : verdict->first;
}

static void describe_verdict(struct buffer *text, const struct verdict *verdict, const char *reason)
{
	const struct owner *waiter = first_to_tell(verdict);

	buffer_join(text, verdict_words[verdict->kind].opening, ": ");
	for (size_t told = 0; told < verdict->length; told++, waiter = waiter->edge.owner) {
		size_t before = text->length;

		describe_edge(text, waiter);
		if (text->length > ANSWER_TEXT_SIZE - REASON_ROOM) {
			text->length = before;
			buffer_printf(text, "and %zu more; ", verdict->length - told);
			break;
		}
	}
	describe_client(text, "the victim is ", verdict->victim);
	buffer_join(text, ": ", reason);
}

static void keep_verdict(struct space *space, const struct verdict *verdict, const char *reason,
			 struct key text, s64 now)
{
	struct history *history = &space->history;
	struct buffer *out = &history->verdicts[history->verdict_count++ % VERDICTS_KEPT];
	const struct owner *waiter = first_to_tell(verdict);

	out->length = 0;
	out->failed = false;
	record_number(out, "deadlock", (s64)history->verdict_count);
	record_text(out, "kind", verdict_words[verdict->kind].kind);
	record_number(out, "time_ns", clock_read(CLOCK_REALTIME));
	record_client(out, "victim_", client_of(verdict->victim));
	record_text(out, "reason", reason);
	record_number(out, "length", (s64)verdict->length);
	record_bytes(out, "text", text);
	record_end(out);
	for (size_t i = 0; i < verdict->length && i < EDGES_KEPT;
	     i++, waiter = waiter->edge.owner) {
		record_number(out, "deadlock", (s64)history->verdict_count);
		record_edge(out, waiter, &waiter->edge, now);
		record_end(out);
	}
}

static void probe_edge(const struct space *space, const struct owner *waiter)
{
	const struct edge *edge = &waiter->edge;
	bool nested = edge->kind == WAIT_NESTED;
	struct key key = nested ? (struct key){ "", 0 } : lock_key(waiter->waiting);
	u64 flags = (nested ? EDGE_NESTED : 0) | (edge->kind == WAIT_QUEUE ? EDGE_QUEUED : 0);

	probe_fire(deadlock_edge, key.bytes, (u64)key.length, space->history.verdict_count,
		   (u64)client_of(waiter)->record.pid, (u64)client_of(edge->owner)->record.pid,
		   (u64)(nested ? MODE_NONE : waiter->want), (u64)edge_mode(edge), flags,
		   waiter->id, edge->owner->id, &space->name[0]);
}

static void probe_verdict(const struct space *space, const struct verdict *verdict,
			  const char *reason, s64 now)
{
	u64 serial = space->history.verdict_count, pid = client_of(verdict->victim)->record.pid;
	u64 id = verdict->victim->id, edges = verdict->length;
	const struct owner *waiter = first_to_tell(verdict);
	const char *name = space->name;
	s64 closed = 0;

	for (size_t i = 0; i < verdict->length; i++, waiter = waiter->edge.owner) {
		if (waiter->waiting)
			closed = max(closed, waiter->since);
		if (probe_enabled(deadlock_edge))
			probe_edge(space, waiter);
	}
	if (verdict->kind == VERDICT_WOUND)
		probe(wound, serial, name, id, pid, reason, now - closed, edges);
	else if (verdict_words[verdict->kind].tally == TALLY_DIES)
		probe(die, serial, name, id, pid, reason, now - closed, edges);
	else
		probe(victim, serial, name, id, pid, reason, now - closed, edges);
}

void report_verdict(struct space *space, const struct verdict *verdict)
{
	const char *reason = verdict_reason(space, verdict);
	struct buffer text = {};
	s64 now = clock_now();

	describe_verdict(&text, verdict, reason);
	answer_set_text(&client_file(client_of(verdict->victim))->answer, buffer_key(&text));
	space->history.tallies[verdict_words[verdict->kind].tally]++;
	keep_verdict(space, verdict, reason, buffer_key(&text), now);
	probe_verdict(space, verdict, reason, now);
	buffer_free(&text);
}
