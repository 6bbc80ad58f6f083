// SPDX-License-Identifier: MIT
/* The daemon's side of warnings, which ipc/warning.h explains. */
#include "daemon/hold.h"
#include "ipc/clock.h"

/* How far into the sleeper's slots to look. */
#define SLOTS_LOOKED_AT 64U

static u32 list_locks(const struct client *sleeper, struct warned_lock locks[WARNING_LOCKS])
{
	u32 top = min(slots_top(&sleeper->slots), SLOTS_LOOKED_AT), count = 0;

	for (u32 index = 0; index < top && count < WARNING_LOCKS; index++) {
		const struct slot *slot = slots_at(&sleeper->slots, index);
		u64 state = load_acquire(&slot->state);
		u16 length = read_once(&slot->length);

		if (!state_mode(state) || state_word(state) == NO_WORD || length > SLOT_KEY_BYTES)
			continue;
		locks[count] = (struct warned_lock){ index, state_mode(state), length, {} };
		memcpy(locks[count++].key, slot->key, length);
	}
	return count;
}

/* Copies the client's note. Returns false unless it is sound, and about @ticket. */
static bool read_note(const struct client *victim, u32 ticket, struct verdict_note *note)
{
	if (load_acquire(&client_file(victim)->note.ticket) != ticket)
		return false;
	*note = client_file(victim)->note;
	acquire_fence();
	return mode_valid(note->want) && mode_valid(note->lock.mode) &&
	       note->lock.length <= SLOT_KEY_BYTES &&
	       key_valid((struct key){ note->lock.key, note->lock.length });
}

/* The sleeper's wait may have left the core by now, but its owner still tells of it. */
static void report_note(const struct client *sleeper, const struct client *victim)
{
	const struct client *giver = hold_client(sleeper->baton_from);
	struct key awaited = lock_key(&sleeper->baton_from->lock), closing;
	s64 since = sleeper->owner.since, now = clock_now(), time;
	struct verdict_note note;
	struct wait_edge edges[2];

	if (!read_note(victim, sleeper->warned.ticket, &note))
		return;
	closing = (struct key){ note.lock.key, note.lock.length };
	time = note.time >= since && note.time <= now ? note.time : now;
	edges[victim != sleeper] = (struct wait_edge){
		.waiter = sleeper,
		.blocker = giver,
		.key = awaited,
		.blocker_key = awaited,
		.want = sleeper->owner.want,
		.mode = sleeper->warned.mode,
		.since = since,
		.blocker_since = sleeper->warned.since,
	};
	edges[victim == sleeper] = (struct wait_edge){
		.waiter = giver,
		.blocker = sleeper,
		.key = closing,
		.blocker_key = closing,
		.want = note.want,
		.mode = note.lock.mode,
		.since = time,
		.blocker_since =
			note.lock.slot < sleeper->slots.capacity ?
				read_once(&slots_at(&sleeper->slots, note.lock.slot)->since) :
				time,
	};
	report_warned(giver->space, edges, note.reason, time);
	if (victim == sleeper)
		history_note_wait(&giver->space->history, awaited, time - since);
}

/* The sleeper may have been accused already, so its side of the warning stays. */
static void revoke_warning(struct client *giver)
{
	const struct client *sleeper = giver->warned_of;

	if (sleeper && exchange(&client_file(giver)->warned, 0) == ~sleeper->warned.ticket)
		report_note(sleeper, giver);
	giver->warned_of = NULL;
}

/* A sleeper that withdraws clears its baton before it changes a slot, so a torn list is void. */
void warning_post(struct client *sleeper, u32 ticket)
{
	struct hold *blocker = sleeper->baton_from;
	struct client *giver = hold_client(blocker);
	struct space *space = sleeper->space;
	struct warning *warning;

	if (!sleeper->owner.standing.locks || deadlocks_traced() ||
	    !(read_once(&client_file(sleeper)->ask_flags) & ASK_WARNABLE))
		return;
	revoke_warning(giver);
	giver->warned_of = sleeper;
	sleeper->warned = (struct warned){
		.ticket = ticket,
		.place = ++space->last_warning % WARNINGS,
		.slot = hold_of(sleeper->owner.waiting)->index,
		.mode = blocker->lock.mode,
		.since = read_once(&hold_slot(blocker)->since),
	};
	warning = &space_table(space)->warnings[sleeper->warned.place];
	write_once(&warning->ticket, 0);
	release_fence();
	warning->count = list_locks(sleeper, warning->locks);
	warning->head = (struct warning_head){
		.standing = sleeper->owner.standing,
		.slot = blocker->index,
		.seat = sleeper->seat,
		.want = sleeper->owner.want,
		.mode = blocker->lock.mode,
	};
	client_format(warning->head.sleeper, sleeper);
	client_format(warning->head.giver, giver);
	store_release(&warning->ticket, ticket);
	store_release(&client_file(giver)->warned, ticket);
}

/* An accused sleeper is disarmed first, or it could still fail after this has said no. */
static bool has_left_queue(struct client *sleeper)
{
	const struct warned *warned = &sleeper->warned;
	const struct warning *warning = &space_table(sleeper->space)->warnings[warned->place];
	union accusation_word accused = { .word = load_ordered(&warning->accused.word) };
	struct hold *hold = hold_find(sleeper, warned->slot);

	if (hold && accused.accusation.ticket == warned->ticket)
		handoff_disarm(hold);
	return !hold || !state_queued(load_ordered(&hold_slot(hold)->state));
}

void warning_end(struct client *sleeper)
{
	struct client *giver = hold_client(sleeper->baton_from);

	if (!sleeper->warned.ticket)
		return;
	if (giver->warned_of == sleeper)
		revoke_warning(giver);
	if (has_left_queue(sleeper)) {
		report_note(sleeper, sleeper);
		/* If it went while the hand-off was quiet, its news came without a ring. */
		if (sleeper->watch &&
		    read_once(&client_file(sleeper)->note.ticket) == sleeper->warned.ticket)
			watch_again(sleeper->watch);
	}
	sleeper->warned.ticket = 0;
}

void warning_hear(struct client *giver)
{
	if (giver->warned_of &&
	    load_ordered(&client_file(giver)->warned) == ~giver->warned_of->warned.ticket)
		revoke_warning(giver);
}
