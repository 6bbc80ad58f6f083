// SPDX-License-Identifier: MIT
#include "selftests/check/oracle.h"

#include <string.h>

const char *const cell_names[CELLS] = { "A", "B", "db/y", "db", "db/x", "db/x/p", "db/x/q" };

bool touches(int name, int cell)
{
	return !strncmp(cell_names[cell], cell_names[name], strlen(cell_names[name]));
}

bool overlap(int a, int b)
{
	return touches(a, b) || touches(b, a);
}

int ending_of(const struct game *game, int txn)
{
	for (int i = 0; i < game->count; i++)
		if (game->moves[i].txn == txn && strchr("ca", game->moves[i].verb))
			return i;
	return MOVES_MAX;
}

static bool commits(const struct game *game, int txn)
{
	int end = ending_of(game, txn);

	return end < MOVES_MAX && game->moves[end].verb == 'c';
}

static bool is(const struct game *game, int i, char verb, int cell)
{
	return game->moves[i].verb == verb && touches(game->moves[i].name, cell);
}

/* Twice the time at which a move looks at the data, so that a read can fall after a write. */
static int instant(const struct game *game, int i)
{
	const struct move *move = &game->moves[i];

	return move->verb == 'r' && move->version != LATEST ? 2 * move->version + 1 : 2 * i;
}

/* The write that move @i finds in @cell, among the committed ones or those not aborted by then. */
static int source(const struct game *game, int i, int cell, bool committed_only)
{
	int found = NOBODY;

	for (int w = 0; w < game->count && 2 * w < instant(game, i); w++) {
		int txn = game->moves[w].txn;

		if (is(game, w, 'w', cell) &&
		    (commits(game, txn) ||
		     (!committed_only && 2 * ending_of(game, txn) > instant(game, i))))
			found = w;
	}
	return found;
}

bool conflicts_before(const struct game *game, int a, int b)
{
	const struct move *x = &game->moves[a];
	const struct move *y = &game->moves[b];

	return strchr("rw", x->verb) && strchr("rw", y->verb) &&
	       (x->verb == 'w' || y->verb == 'w') && x->txn != y->txn &&
	       overlap(x->name, y->name) && instant(game, a) < instant(game, b);
}

bool is_view_equivalent(const struct game *game, const int *order, int count)
{
	for (int cell = 0; cell < CELLS; cell++) {
		int value = NOBODY;
		int final = NOBODY;

		for (int k = 0; k < count * game->count; k++) {
			int i = k % game->count;

			if (game->moves[i].txn != order[k / game->count])
				continue;
			if (is(game, i, 'r', cell) && source(game, i, cell, true) != value)
				return false;
			if (is(game, i, 'w', cell))
				value = i;
			final = max(final, value);
		}
		if (value != final)
			return false;
	}
	return true;
}

static void try_order(const struct game *game, const int *order, int count, struct truth *truth)
{
	bool agrees = true;

	for (int later = 0; later < count; later++)
		for (int earlier = 0; earlier < later; earlier++)
			agrees &= !truth->precedes[order[later]][order[earlier]];
	truth->serial_orders += agrees;
	truth->view_serializable =
		truth->view_serializable || is_view_equivalent(game, order, count);
}

static void try_orders(const struct game *game, struct truth *truth)
{
	int txns[TXNS_MAX];
	int permutations = 1;
	int count = 0;

	for (int txn = 0; txn < game->txns; txn++) {
		if (commits(game, txn)) {
			txns[count++] = txn;
			permutations *= count;
		}
	}
	for (int code = 0; code < permutations; code++) {
		int order[TXNS_MAX] = { 0 };
		int rest = code;

		for (int i = 0; i < count; i++) {
			order[i] = order[rest % (i + 1)];
			order[rest % (i + 1)] = txns[i];
			rest /= i + 1;
		}
		try_order(game, order, count, truth);
	}
}

static int shortest_cycle(const struct truth *truth)
{
	int distance[TXNS_MAX][TXNS_MAX];
	int least = MOVES_MAX;

	for (int a = 0; a < TXNS_MAX; a++)
		for (int b = 0; b < TXNS_MAX; b++)
			distance[a][b] = truth->precedes[a][b] ? 1 : MOVES_MAX;
	for (int via = 0; via < TXNS_MAX; via++)
		for (int a = 0; a < TXNS_MAX; a++)
			for (int b = 0; b < TXNS_MAX; b++)
				distance[a][b] =
					min(distance[a][b], distance[a][via] + distance[via][b]);
	for (int a = 0; a < TXNS_MAX; a++)
		least = min(least, distance[a][a]);
	return least == MOVES_MAX ? 0 : least;
}

/* Whether the last time that the maker of move @i read @cell was before move @write. */
static bool read_before(const struct game *game, int i, int cell, int write)
{
	int last = -MOVES_MAX;

	for (int r = 0; r < game->count; r++)
		if (is(game, r, 'r', cell) && game->moves[r].txn == game->moves[i].txn &&
		    (instant(game, r) < instant(game, i) ||
		     (instant(game, r) == instant(game, i) && r < i)))
			last = max(last, instant(game, r));
	return last != -MOVES_MAX && last < 2 * write;
}

static void judge_cell(const struct game *game, int i, int cell, struct truth *truth)
{
	bool reads = is(game, i, 'r', cell);
	int write = source(game, i, cell, !reads);
	int me = game->moves[i].txn;
	int writer = write == NOBODY ? me : game->moves[write].txn;

	if (writer == me)
		return;
	if (is(game, i, 'w', cell) && commits(game, me))
		truth->lost_update |= read_before(game, i, cell, write);
	if (!reads)
		return;
	truth->unrepeatable_read |= read_before(game, i, cell, write);
	if (!commits(game, writer) || ending_of(game, writer) > i) {
		truth->cascadeless = false;
		truth->depends[writer][me] = true;
	}
	if (commits(game, me) &&
	    (!commits(game, writer) || ending_of(game, writer) > ending_of(game, me)))
		truth->recoverable = false;
}

static void judge_pairs(const struct game *game, struct truth *truth)
{
	bool misses[TXNS_MAX][TXNS_MAX] = { 0 };
	bool share[TXNS_MAX][TXNS_MAX] = { 0 };

	for (int k = 0; k < game->count * game->count; k++) {
		const struct move *a = &game->moves[k / game->count];
		const struct move *b = &game->moves[k % game->count];

		if (!conflicts_before(game, k / game->count, k % game->count))
			continue;
		if (a->verb == 'w' && ending_of(game, a->txn) > k % game->count) {
			truth->strict = false;
			truth->dirty_write |= b->verb == 'w';
		}
		if (!commits(game, a->txn) || !commits(game, b->txn))
			continue;
		truth->precedes[a->txn][b->txn] = true;
		misses[a->txn][b->txn] |= a->verb == 'r';
		share[a->txn][b->txn] |= a->verb == b->verb;
	}
	for (int a = 0; a < TXNS_MAX; a++)
		for (int b = 0; b < TXNS_MAX; b++)
			truth->write_skew |=
				misses[a][b] && misses[b][a] && !share[a][b] && !share[b][a];
}

struct truth judge_game(const struct game *game)
{
	struct truth truth = { .recoverable = true, .cascadeless = true, .strict = true };

	judge_pairs(game, &truth);
	try_orders(game, &truth);
	truth.shortest_cycle = shortest_cycle(&truth);
	for (int i = 0; i < game->count; i++)
		for (int cell = 0; cell < CELLS; cell++)
			judge_cell(game, i, cell, &truth);
	for (int i = 0; i < game->count; i++)
		truth.doomed[game->moves[i].txn] |= game->moves[i].verb == 'a';
	for (int round = 0; round < TXNS_MAX; round++)
		for (int a = 0; a < TXNS_MAX; a++)
			for (int b = 0; b < TXNS_MAX; b++)
				truth.doomed[b] |= truth.doomed[a] && truth.depends[a][b];
	return truth;
}
