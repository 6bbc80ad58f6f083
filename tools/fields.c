// SPDX-License-Identifier: MIT
#include "tools/fields.h"

#include <inttypes.h>
#include <string.h>

const char *field_text(const struct hlock_record *record, const char *key)
{
	return hlock_field(record, key) ?: "";
}

void put_escaped(const char *text)
{
	cli_put_text(stdout, text, strlen(text));
}

void put_padded(const char *text, int width)
{
	put_escaped(text);
	printf("%*s", max(width - cli_text_width(text), 0), "");
}

void put_client(const char *label, s64 pid, u32 uid, u64 client)
{
	put_escaped(label);
	printf(" (pid %" PRId64 ", user ", pid);
	put_escaped(cli_user_name(uid));
	printf(", client %" PRIu64 ")", client);
}

void object_add(struct json_object *object, const char *key, struct json_object *value)
{
	if (json_object_object_add_ex(object, key, cli_need(value),
				      JSON_C_OBJECT_ADD_KEY_IS_NEW | JSON_C_OBJECT_KEY_IS_CONSTANT))
		cli_need(NULL);
}

void object_add_text(struct json_object *object, const char *key, const char *text)
{
	if (text)
		object_add(object, key, cli_json_string(text, strlen(text)));
}

void object_add_number(struct json_object *object, const char *key, s64 number)
{
	object_add(object, key, json_object_new_int64(number));
}

void object_add_flag(struct json_object *object, const char *key, bool flag)
{
	object_add(object, key, json_object_new_boolean(flag));
}

struct json_object *object_of_record(const struct hlock_record *record, const struct field *fields)
{
	struct json_object *object = cli_need(json_object_new_object());

	for (const struct field *field = fields; field->key; field++) {
		const char *source = field->source ?: field->key;
		const char *text = hlock_field(record, source);
		s64 number = hlock_field_number(record, source);

		if (!text)
			continue;
		if (field->type == FIELD_NUMBER)
			object_add_number(object, field->key, number);
		else if (field->type == FIELD_FLAG)
			object_add_flag(object, field->key, number);
		else
			object_add_text(object, field->key,
					field->type == FIELD_USER ? cli_user_name(number) : text);
	}
	return object;
}
