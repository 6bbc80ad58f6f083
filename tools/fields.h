/* SPDX-License-Identifier: MIT */
/* The records of hlock_inspect() as text and as JSON. */
#ifndef HLOCK_TOOLS_FIELDS_H
#define HLOCK_TOOLS_FIELDS_H

#include "tools/connect.h"

/* As hlock_field(), but "" if there is none. */
const char *field_text(const struct hlock_record *record, const char *key);

/* Writes a user's @text to standard output, escaped for a terminal. */
void put_escaped(const char *text);

/* The same, and then spaces up to @width. */
void put_padded(const char *text, int width);

/* Writes "backup.sh (pid 4121, user root, client 7)" to standard output. */
void put_client(const char *label, s64 pid, u32 uid, u64 client);

/* @key must last as long as @object. A NULL @text adds nothing. */
void object_add(struct json_object *object, const char *key, struct json_object *value);
void object_add_text(struct json_object *object, const char *key, const char *text);
void object_add_number(struct json_object *object, const char *key, s64 number);
void object_add_flag(struct json_object *object, const char *key, bool flag);

struct field {
	const char *key; /* NULL ends a list */
	enum {
		FIELD_TEXT,
		FIELD_NUMBER,
		FIELD_FLAG,
		FIELD_USER
	} type;
	const char *source; /* for FIELD_USER, the field with the uid */
};

/* An object with those of @fields that @record has. */
struct json_object *object_of_record(const struct hlock_record *record, const struct field *fields);

#endif
