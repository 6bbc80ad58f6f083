// SPDX-License-Identifier: MIT
/* The input is a file for hlock check. */
#include "selftests/fuzz/history_fuzz.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	return fuzz_history("", data, size);
}
