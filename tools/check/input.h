/* SPDX-License-Identifier: MIT */
/* Reads a history from a schedule or a recording, whichever the input is. */
#ifndef HLOCK_CHECK_INPUT_H
#define HLOCK_CHECK_INPUT_H

#include "tools/check/history.h"
#include "tools/check/input_error.h"
#include "tools/check/recording.h"

/* For input that has to be decoded. A recording in plain UTF-8 is streamed, and has no limit. */
#define TEXT_BYTES_MAX (256U << 20)

/* Returns 0, or a negative errno with @error filled. Call history_free() in any case. */
int history_read(struct history *history, FILE *in, struct input_error *error);

/* The same, from a C string that has been decoded. */
int history_parse(struct history *history, const char *text, struct input_error *error);

/* recording_read() for a file in any of the encodings that history_read() takes. */
int recording_load(struct recording *recording, FILE *in, struct input_error *error);

#endif
