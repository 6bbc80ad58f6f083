# SPDX-License-Identifier: MIT

access_tests := $(patsubst %.c,%,$(wildcard selftests/access/*_test.c))

$(addprefix $(BUILD)/,$(access_tests)): $(BUILD)/obj/selftests/lib.a
$(addprefix $(ASAN)/,$(access_tests)): $(ASAN)/obj/selftests/lib.a
