# SPDX-License-Identifier: MIT

# A test takes part by reading test_soak_percent().
SOAK_PERCENT ?= 100
soak_tests := $(patsubst %.c,$(BUILD)/%,$(wildcard selftests/storm/*_test.c \
	selftests/survival/client_step_test.c))

.PHONY: soak
soak: ## run the storms to 100,000 client kills, and step exhaustively; SOAK_PERCENT=10 for a tenth
soak: $(BUILD)/hlockd $(soak_tests)
	$(Q)HLOCK_SOAK=$(SOAK_PERCENT) PROGRAM_SECONDS=14400 selftests/run.sh $(BUILD) \
		$(addprefix plain:,$(soak_tests))
	$(Q)grep -h '^# .* client kills' $(BUILD)/logs/plain/storm/*.log
