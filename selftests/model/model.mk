# SPDX-License-Identifier: MIT

# The model of the whole stack is built on the core's reference.
$(BUILD)/selftests/model/stack_test: $(BUILD)/obj/selftests/core/reference.o
$(ASAN)/selftests/model/stack_test: $(ASAN)/obj/selftests/core/reference.o
