/* SPDX-License-Identifier: MIT */
/* Settings come from the environment, so that one verifier serves every configuration. */
c_decl {
\#include <stdlib.h>
\#include <string.h>

	static const char *setting(const char *name)
	{
		return getenv(name) ? getenv(name) : "";
	}

	/* Whether @word is in the list, which has commas and ends at any slash. */
	static int listed(const char *text, const char *word)
	{
		const char *at, *end = text + strcspn(text, "/");

		for (at = text; (at = strstr(at, word)) && at < end; at++)
			if ((at == text || at[-1] == ',') && strchr(",/", at[strlen(word)]))
				return 1;
		return 0;
	}

	static int is_mutant(const char *name)
	{
		static const char *chosen;

		chosen = chosen ? chosen : setting("MUTANT");
		return *chosen && !strcmp(chosen, name);
	}
}

/* Without the brackets, spin takes any call for a side effect. */
#define mutant(name) c_expr { (is_mutant)(name) }
