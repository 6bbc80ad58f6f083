// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <string.h>

#include "selftests/bench/peer.h"

#define TABLES 16

static struct names names_new(u32 count, u32 id_count)
{
	struct names names = { calloc(count, sizeof(struct name)), count, id_count };

	if (!names.names)
		die("out of memory");
	return names;
}

struct names flat_names(u32 count)
{
	struct names names = names_new(count, count);

	for (u32 i = 0; i < count; i++) {
		struct name *name = &names.names[i];

		name->levels = 1;
		name->lengths[0] = snprintf(name->text, sizeof(name->text), "k%u", i);
		name->ids[0] = i;
	}
	return names;
}

struct names tree_names(u32 count)
{
	struct names names = names_new(count, count + TABLES + 1);

	for (u32 i = 0; i < count; i++) {
		struct name *name = &names.names[i];

		name->levels = 3;
		name->lengths[2] =
			snprintf(name->text, sizeof(name->text), "db/t%u/r%u", i % TABLES, i);
		name->lengths[1] = strrchr(name->text, '/') - name->text;
		name->lengths[0] = strlen("db");
		name->ids[2] = i;
		name->ids[1] = count + i % TABLES;
		name->ids[0] = count + TABLES;
	}
	return names;
}
