# SPDX-License-Identifier: MIT

specimens := $(BUILD)/selftests/harness/specimens $(ASAN)/selftests/harness/specimens
CHECK_NEEDS_selftests/harness += $(specimens)

$(specimens): %/selftests/harness/specimens: %/obj/selftests/harness/specimens/specimens.o \
		%/obj/selftests/harness.a
	$(call link)
