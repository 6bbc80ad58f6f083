// SPDX-License-Identifier: MIT
#include "ipc/value.h"

_Static_assert(sizeof(struct msg_value) == 16 && sizeof(struct msg_value_outcome) == 32 &&
		       sizeof(struct msg_valued) == 8 && sizeof(struct msg_item) == 8,
	       "messages may grow, but only on purpose");

bool item_take(struct key *items, struct key *name, struct key *value)
{
	struct msg_item item;
	u64 size;

	if (items->length < sizeof(item))
		return false;
	memcpy(&item, items->bytes, sizeof(item));
	size = sizeof(item) + item.name_length + 1 + (u64)item.size;
	if (size > items->length || items->bytes[sizeof(item) + item.name_length])
		return false;
	*name = (struct key){ items->bytes + sizeof(item), item.name_length };
	*value = (struct key){ name->bytes + name->length + 1, item.size };
	*items = (struct key){ items->bytes + size, items->length - size };
	return true;
}
