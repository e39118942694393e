/*
 * A row of 16-bit keys that can find the first of them that is large enough.
 *
 * The keys are the leaves of a complete tree in an array: node n has the children 4n to 4n + 3, and
 * holds the greatest of their keys. Nodes 1 to 3 are the top level. Node 0 is its own child, so it
 * never falls and every climb ends there. The row starts on the deepest level, and when that ends
 * it goes on with the leaves of the level above, so no node is padding and the tree grows evenly
 * with the row. All zeros is a row of zeros.
 */
#ifndef BSI_ZONE_MAX_TREE_H
#define BSI_ZONE_MAX_TREE_H

#include "core/compiler.h"

#define TREE_NONE SIZE_MAX

struct max_tree {
    uint16_t *nodes;
    size_t inner;   /* how many nodes have children; they come first */
    size_t deepest; /* the first node of the deepest level */
};

static inline size_t tree_nodes_for(size_t keys)
{
    return (keys + 2) / 3 * 4;
}

static inline void tree_start(struct max_tree *tree, uint16_t *nodes, size_t keys)
{
    tree->nodes = nodes;
    tree->inner = tree_nodes_for(keys) / 4;
    for (tree->deepest = 1; tree->deepest < tree->inner;)
        tree->deepest *= 4;
}

BSI_TINY size_t tree_leaf(const struct max_tree *tree, size_t index)
{
    size_t node = tree->deepest + index;
    return node / 4 < tree->inner ? node : node - 3 * tree->inner;
}

BSI_TINY unsigned greater(unsigned left, unsigned right)
{
    return left > right ? left : right;
}

BSI_TINY unsigned tree_greatest(const struct max_tree *tree)
{
    return greater(greater(tree->nodes[1], tree->nodes[2]), tree->nodes[3]);
}

/* Whether any key is at least `key`. */
BSI_TINY bool tree_has(const struct max_tree *tree, uint16_t key)
{
    return tree->nodes[1] >= key || tree->nodes[2] >= key || tree->nodes[3] >= key;
}

/* The index of the first key that is at least `key`, under `node` or a later sibling. One is. */
BSI_TINY size_t tree_first_from(const struct max_tree *tree, size_t node, uint16_t key)
{
    for (node--;; node = 4 * node - 1) {
        while (tree->nodes[++node] < key)
            continue;
        if (node >= tree->inner)
            return node - tree->deepest + (node < tree->deepest ? 3 * tree->inner : 0);
    }
}

BSI_TINY size_t tree_first(const struct max_tree *tree, uint16_t key)
{
    return tree_first_from(tree, 1, key);
}

/* The first index after `index` whose key is at least `key`, or TREE_NONE. */
static inline size_t tree_next(const struct max_tree *tree, size_t index, uint16_t key)
{
    for (size_t node = tree_leaf(tree, index); node > 0;) {
        if (node % 4 == 3)
            node /= 4;
        else if (tree->nodes[++node] >= key)
            return tree_first_from(tree, node, key);
    }
    return TREE_NONE;
}

/* Sets a leaf to `key`, unless it is greater already. */
BSI_TINY void tree_raise(const struct max_tree *tree, size_t node, uint16_t key)
{
    for (uint16_t *nodes = tree->nodes; nodes[node] < key; node /= 4)
        nodes[node] = key;
}

BSI_TINY uint16_t greatest_child(const uint16_t *nodes, size_t node)
{
    const uint16_t *children = &nodes[4 * node];
    return (uint16_t)greater(greater(children[0], children[1]), greater(children[2], children[3]));
}

/* Sets a leaf to `key`, which is no greater than it was. */
BSI_TINY void tree_lower(const struct max_tree *tree, size_t node, uint16_t key)
{
    BSI_ASSERT(node >= tree->inner && key <= tree->nodes[node]);
    uint16_t *nodes = tree->nodes;
    for (uint16_t old = nodes[node]; key != old; key = greatest_child(nodes, node)) {
        nodes[node] = key;
        if (nodes[node /= 4] != old)
            return;
    }
}

static inline bool tree_is_sound(const struct max_tree *tree)
{
    for (size_t node = 0; node < tree->inner; node++)
        if (tree->nodes[node] != greatest_child(tree->nodes, node))
            return false;
    return true;
}

#endif
