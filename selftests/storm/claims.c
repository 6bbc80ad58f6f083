// SPDX-License-Identifier: MIT
#include "selftests/storm/claims.h"

const char *const claim_names[CLAIM_NAMES] = {
	"db", "db/a", "db/b", "db/a/1", "db/a/2", "db/b/1", "db/b/2",
};

/* As the manual has them, and not from ipc/mode.h. */
static const char *const mode_names[] = { "", "IS", "IX", "S", "SIX", "U", "X" };
static const char *const compatible[] = {
	[HLOCK_IS] = ".yyyyy.",	 [HLOCK_IX] = ".yy....", [HLOCK_S] = ".y.y.y.",
	[HLOCK_SIX] = ".y.....", [HLOCK_U] = ".y.y...",	 [HLOCK_X] = ".......",
};

/* A claim is a worker's life, and below it a bit for each mode that it was granted. */
#define LIFE_SHIFT 8

static struct board {
	_Atomic u64 claims[STORM_WORKERS][CLAIM_NAMES];
	atomic_bool in_use[STORM_SPACES][CLAIM_NAMES]; /* by an X holder, who may have died */
} * board;

void claims_init(void)
{
	board = test_alloc_shared(sizeof(*board));
}

static unsigned int own_modes(const struct worker *worker, unsigned int name)
{
	u64 own = board->claims[worker->index][name];

	return own >> LIFE_SHIFT == worker->life ? (u8)own : 0;
}

static void write_claim(const struct worker *worker, unsigned int name, unsigned int modes)
{
	board->claims[worker->index][name] = (u64)worker->life << LIFE_SHIFT | modes;
}

static bool lies_below(unsigned int name, unsigned int above)
{
	while (name > above)
		name = (name - 1) / 2;
	return name == above;
}

static enum hlock_mode intention(enum hlock_mode mode)
{
	return mode == HLOCK_IS || mode == HLOCK_S ? HLOCK_IS : HLOCK_IX;
}

static bool conflict(unsigned int a, enum hlock_mode a_mode, unsigned int b, enum hlock_mode b_mode)
{
	if (a != b && lies_below(a, b))
		a_mode = intention(a_mode);
	else if (a != b && lies_below(b, a))
		b_mode = intention(b_mode);
	else if (a != b)
		return false;
	return compatible[a_mode][b_mode] != 'y';
}

/* Its life is read after its claim: if it is alive then, it held the lock while we held ours. */
static void compare(unsigned int other, unsigned int name, enum hlock_mode mode)
{
	for (unsigned int theirs = 0; theirs < CLAIM_NAMES; theirs++) {
		u64 claimed = board->claims[other][theirs];

		for (enum hlock_mode held = HLOCK_IS; held <= HLOCK_X; held++)
			if (claimed >> held & 1 && conflict(name, mode, theirs, held) &&
			    storm_alive(other, claimed >> LIFE_SHIFT))
				storm_fault("double grant in space %u: %s on %s, and %s on %s",
					    other % STORM_SPACES, mode_names[mode],
					    claim_names[name], mode_names[held],
					    claim_names[theirs]);
	}
}

void claim(const struct worker *worker, unsigned int name, enum hlock_mode mode, int result)
{
	unsigned int before = own_modes(worker, name);

	write_claim(worker, name, before | 1U << mode);
	for (unsigned int other = worker->space; other < STORM_WORKERS; other += STORM_SPACES)
		if (other != worker->index)
			compare(other, name, mode);
	if (mode == HLOCK_X && !(before & 1U << HLOCK_X) &&
	    atomic_exchange(&board->in_use[worker->space][name], true) &&
	    result != HLOCK_OWNER_DIED)
		storm_fault("the last holder of %s died untold, in space %u", claim_names[name],
			    worker->space);
}

void unclaim(const struct worker *worker, unsigned int name, enum hlock_mode mode)
{
	if (own_modes(worker, name) & 1U << HLOCK_X)
		board->in_use[worker->space][name] = false;
	write_claim(worker, name, mode ? 1U << mode : 0);
}

void unclaim_all(const struct worker *worker)
{
	for (unsigned int name = 0; name < CLAIM_NAMES; name++)
		unclaim(worker, name, 0);
}
