// SPDX-License-Identifier: MIT
/* Built against the packaged header and shared library. Exits 0 if it can lock the name given. */
#include <hlock.h>
#include <stdio.h>

int main(int argc, char **argv)
{
	struct hlock *h;
	int ret = hlock_open(&h, NULL);

	if (!ret)
		ret = hlock_acquire(h, argv[argc - 1], HLOCK_X, HLOCK_NOWAIT);
	if (ret < 0)
		fprintf(stderr, "%s\n", hlock_last_error(h));
	hlock_close(h);
	return ret < 0;
}
