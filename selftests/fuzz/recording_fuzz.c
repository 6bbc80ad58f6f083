// SPDX-License-Identifier: MIT
/* The input is a recording without its header. */
#include "selftests/fuzz/history_fuzz.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	return fuzz_history("{\"hlock_recording\":1}\n", data, size);
}
