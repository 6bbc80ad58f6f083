// SPDX-License-Identifier: MIT
#include "daemon/core/heap.h"

/* Joins two roots, either of which may be NULL. Of equal keys, @a stays on top. */
static struct heap_node *meld(struct heap_node *a, struct heap_node *b)
{
	struct heap_node *top = !b || (a && a->key <= b->key) ? a : b;
	struct heap_node *under = top == a ? b : a;

	if (under) {
		under->prev = top;
		under->next = top->child;
		if (under->next)
			under->next->prev = under;
		top->child = under;
	}
	if (top)
		top->next = top->prev = NULL;
	return top;
}

/* Melds siblings in pairs, then the pairs from the last to the first. */
static struct heap_node *meld_siblings(struct heap_node *first)
{
	struct heap_node *pairs = NULL, *root = NULL;

	while (first) {
		struct heap_node *second = first->next;
		struct heap_node *rest = second ? second->next : NULL;
		struct heap_node *pair = meld(first, second);

		pair->next = pairs;
		pairs = pair;
		first = rest;
	}
	while (pairs) {
		struct heap_node *pair = pairs;

		pairs = pair->next;
		root = meld(root, pair);
	}
	return root;
}

void heap_add(struct heap_node **root, struct heap_node *node)
{
	node->child = NULL;
	*root = meld(*root, node);
}

void heap_remove(struct heap_node **root, struct heap_node *node)
{
	if (node == *root) {
		*root = NULL;
	} else {
		if (node->prev->child == node)
			node->prev->child = node->next;
		else
			node->prev->next = node->next;
		if (node->next)
			node->next->prev = node->prev;
	}
	*root = meld(*root, meld_siblings(node->child));
}
