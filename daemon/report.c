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

	_Static_assert(LABEL_SIZE + sizeof(" (pid 4294967295)") <= CLIENT_TEXT_SIZE, "it all fits");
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

/* Since when the far end of @edge has held or waited. */
static s64 edge_since(const struct edge *edge)
{
	return edge->kind == WAIT_QUEUE ? edge->owner->since :
					  read_once(&hold_slot(hold_of(edge->lock))->since);
}

/* A member writes its own times. */
static s64 age(s64 since, s64 now)
{
	return since < 0 || since > now ? 0 : now - since;
}

static struct wait_edge edge_told(const struct owner *waiter, const struct edge *edge)
{
	struct wait_edge told = {
		.waiter = client_of(waiter),
		.blocker = client_of(edge->owner),
		.kind = edge->kind,
		.key = { "", 0 },
		.since = waiter->waiting ? waiter->since : 0,
	};

	if (edge->kind == WAIT_NESTED)
		return told;
	told.key = lock_key(waiter->waiting);
	told.blocker_key = lock_key(edge->lock);
	told.want = waiter->want;
	told.mode = edge_mode(edge);
	told.blocker_since = edge_since(edge);
	return told;
}

void report_blocker(struct client *client, const struct lock *lock, const struct edge *blocker)
{
	char key[KEY_TEXT_SIZE], label[LABEL_SIZE], time[DURATION_TEXT_SIZE];
	const struct client *other = client_of(blocker->owner);

	client_explain(client, 0, "%s is %s %s by %s (pid %u, %s)",
		       key_format(key, lock_key(blocker->lock)),
		       blocker->kind == WAIT_QUEUE ? "awaited first in" : "held",
		       mode_name(edge_mode(blocker)), label_format(label, other), other->record.pid,
		       duration_format(time, age(edge_since(blocker), clock_now())));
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

static void record_told(struct buffer *out, const struct wait_edge *edge, s64 now)
{
	static const char *const kinds[] = {
		[WAIT_HOLDER] = "holder",
		[WAIT_QUEUE] = "queue",
		[WAIT_NESTED] = "nested",
	};

	record_client(out, "", edge->waiter);
	record_text(out, "edge", kinds[edge->kind]);
	record_client(out, "blocker_", edge->blocker);
	if (edge->kind == WAIT_NESTED)
		return;
	record_key(out, edge->key);
	record_text(out, "mode", mode_name(edge->want));
	record_number(out, "waited_ns", now - edge->since);
	record_text(out, "blocker_mode", mode_name(edge->mode));
	record_number(out, "blocker_ns", age(edge->blocker_since, now));
	if (key_predicate(edge->blocker_key).length)
		record_bytes(out, "blocker_predicate", key_predicate(edge->blocker_key));
}

void record_edge(struct buffer *out, const struct owner *waiter, const struct edge *edge, s64 now)
{
	struct wait_edge told = edge_told(waiter, edge);

	record_told(out, &told, now);
}

static const struct verdict_words {
	const char *kind, *opening, *reason;
	enum tally tally;
} verdict_words[] = {
	[VERDICT_CYCLE] = { "cycle", CYCLE_OPENING, NULL, TALLY_DEADLOCKS },
	[VERDICT_DIE] = { "die", "died under wait-die: ", "younger", TALLY_DIES },
	[VERDICT_WOUND] = { "wound", "wounded under wound-wait: ", "younger", TALLY_WOUNDS },
	[VERDICT_NO_WAIT] = { "no-wait", "refused under no-wait: ", "would wait", TALLY_DIES },
	[VERDICT_TIMEOUT] = { "timeout", "taken for a deadlock: ", "waited too long",
			      TALLY_DEADLOCKS },
};

/* A verdict and its edges: those @given, or else the core's from @first on. */
struct ruling {
	enum verdict_kind kind;
	const struct client *victim;
	const char *reason;
	s64 time;
	size_t length;
	const struct owner *first;
	const struct wait_edge *given;
};

/* All zeroes is before the first edge. */
struct walk {
	size_t count;
	struct wait_edge edge;
	const struct owner *next;
};

static bool next_edge(const struct ruling *ruling, struct walk *walk)
{
	const struct owner *waiter = walk->count ? walk->next : ruling->first;

	if (walk->count == ruling->length)
		return false;
	if (ruling->given) {
		walk->edge = ruling->given[walk->count];
	} else {
		walk->edge = edge_told(waiter, &waiter->edge);
		walk->next = waiter->edge.owner;
	}
	walk->count++;
	return true;
}

static void describe_ruling(struct buffer *text, const struct ruling *ruling)
{
	char waiter[CLIENT_TEXT_SIZE], blocker[CLIENT_TEXT_SIZE];

	buffer_join(text, verdict_words[ruling->kind].opening);
	for (struct walk walk = {}; next_edge(ruling, &walk);) {
		const struct wait_edge *edge = &walk.edge;
		size_t before = text->length;

		tell_wait(text,
			  &(struct wait_words){ client_format(waiter, edge->waiter),
						client_format(blocker, edge->blocker), edge->key,
						edge->want, edge->mode, edge->kind == WAIT_QUEUE });
		if (text->length > ANSWER_TEXT_SIZE - REASON_ROOM) {
			text->length = before;
			buffer_printf(text, "and %zu more; ", ruling->length - walk.count + 1);
			break;
		}
	}
	tell_victim(text, client_format(waiter, ruling->victim), ruling->reason);
}

static void keep_ruling(struct history *history, const struct ruling *ruling, struct key text)
{
	struct buffer *out = &history->verdicts[history->verdict_count++ % VERDICTS_KEPT];

	history->tallies[verdict_words[ruling->kind].tally]++;
	out->length = 0;
	out->failed = false;
	record_number(out, "deadlock", (s64)history->verdict_count);
	record_text(out, "kind", verdict_words[ruling->kind].kind);
	record_number(out, "time_ns", clock_read(CLOCK_REALTIME) - (clock_now() - ruling->time));
	record_client(out, "victim_", ruling->victim);
	record_text(out, "reason", ruling->reason);
	record_number(out, "length", (s64)ruling->length);
	record_bytes(out, "text", text);
	record_end(out);
	for (struct walk walk = {}; walk.count < EDGES_KEPT && next_edge(ruling, &walk);) {
		record_number(out, "deadlock", (s64)history->verdict_count);
		record_told(out, &walk.edge, ruling->time);
		record_end(out);
	}
}

static void probe_edge(const struct space *space, const struct wait_edge *edge)
{
	u64 flags = (edge->kind == WAIT_NESTED ? EDGE_NESTED : 0) |
		    (edge->kind == WAIT_QUEUE ? EDGE_QUEUED : 0);

	probe(deadlock_edge, edge->key.bytes, (u64)edge->key.length, space->history.verdict_count,
	      (u64)edge->waiter->record.pid, (u64)edge->blocker->record.pid, (u64)edge->want,
	      (u64)edge->mode, flags, edge->waiter->record.id, edge->blocker->record.id,
	      &space->name[0]);
}

static void probe_ruling(const struct space *space, const struct ruling *ruling)
{
	u64 serial = space->history.verdict_count, pid = ruling->victim->record.pid;
	u64 id = ruling->victim->record.id, edges = ruling->length;
	const char *name = space->name, *reason = ruling->reason;
	s64 closed = 0;

	for (struct walk walk = {}; next_edge(ruling, &walk);) {
		closed = max(closed, walk.edge.since);
		probe_edge(space, &walk.edge);
	}
	if (ruling->kind == VERDICT_WOUND)
		probe(wound, serial, name, id, pid, reason, ruling->time - closed, edges);
	else if (verdict_words[ruling->kind].tally == TALLY_DIES)
		probe(die, serial, name, id, pid, reason, ruling->time - closed, edges);
	else
		probe(victim, serial, name, id, pid, reason, ruling->time - closed, edges);
}

bool deadlocks_traced(void)
{
	return probe_enabled(victim) || probe_enabled(deadlock_edge);
}

/* @answer is NULL if the victim has its words already. */
static void report_ruling(struct space *space, const struct ruling *ruling, struct answer *answer)
{
	struct buffer text = {};

	describe_ruling(&text, ruling);
	if (answer)
		answer_set_text(answer, buffer_key(&text));
	keep_ruling(&space->history, ruling, buffer_key(&text));
	probe_ruling(space, ruling);
	buffer_free(&text);
}

/* A cycle is told from the victim's own wait onwards. */
void report_verdict(struct space *space, const struct verdict *verdict)
{
	bool cycle = verdict->kind == VERDICT_CYCLE;
	struct ruling ruling = {
		.kind = verdict->kind,
		.victim = client_of(verdict->victim),
		.reason = cycle ? victim_reason_text(verdict->reason, space_policy(space)->victim) :
				  verdict_words[verdict->kind].reason,
		.time = clock_now(),
		.length = verdict->length,
		.first = cycle ? verdict->victim : verdict->first,
	};

	report_ruling(space, &ruling, &client_file(ruling.victim)->answer);
}

void report_warned(struct space *space, const struct wait_edge edges[2], enum victim_reason reason,
		   s64 time)
{
	struct ruling ruling = {
		.kind = VERDICT_CYCLE,
		.victim = edges[0].waiter,
		.reason = victim_reason_text(reason, space_policy(space)->victim),
		.time = time,
		.length = 2,
		.given = edges,
	};

	report_ruling(space, &ruling, NULL);
}
