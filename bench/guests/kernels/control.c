/* Kernels that live on calls, returns and computed jumps. */
#include "kernel.h"

static NOINLINE int64_t takeuchi(int64_t x, int64_t y, int64_t z)
{
    return y < x ? 1 + takeuchi(takeuchi(x - 1, y, z), takeuchi(y - 1, z, x), takeuchi(z - 1, x, y)) % 16 : z;
}

static NOINLINE uint64_t paths(unsigned across, unsigned down)
{
    return across && down ? mix(paths(across - 1, down), paths(across, down - 1)) : across + down;
}

/* Recursion with almost no work between a call and its return. */
uint64_t calls(unsigned rounds)
{
    uint64_t sum = 0;
    for (unsigned round = 0; round < rounds * 2; round++)
        sum = mix(sum, paths(11 + round % 2, 12 - round % 2) + takeuchi(18 + round % 2, 12, 6));
    return sum;
}

struct node {
    uint64_t (*evaluate)(const struct node *, uint64_t);
    const struct node *left, *right;
    uint64_t constant;
};

#define LEFT(x) node->left->evaluate(node->left, x)
#define RIGHT(x) node->right->evaluate(node->right, x)

static uint64_t leaf(const struct node *node, uint64_t x) { return x ^ node->constant; }
static uint64_t add(const struct node *node, uint64_t x) { return LEFT(x) + RIGHT(x); }
static uint64_t multiply(const struct node *node, uint64_t x) { return LEFT(x) * (RIGHT(x) | 1); }
static uint64_t compose(const struct node *node, uint64_t x) { return LEFT(RIGHT(x)); }
static uint64_t shift(const struct node *node, uint64_t x) { return LEFT(x >> 3) - RIGHT(x << 1); }

/* A tree of closures. */
uint64_t indirect(unsigned rounds)
{
    enum { NODES = 255 };
    static struct node tree[NODES];
    uint64_t (*const operators[])(const struct node *, uint64_t) = {add, multiply, compose, shift};
    uint64_t sum = 0, seed = 3;
    for (size_t i = 0; i < NODES; i++) {
        uint32_t choice = next_random(&seed);
        tree[i] = i < NODES / 2 ? (struct node){operators[choice % 4], &tree[2 * i + 1], &tree[2 * i + 2], 0}
                                : (struct node){leaf, NULL, NULL, choice};
    }
    for (unsigned i = 0; i < rounds * 20000; i++)
        sum = mix(sum, tree->evaluate(tree, i));
    return sum;
}

enum { PUSH, LOAD, STORE, ADD, MULTIPLY, HALVE, IS_ODD, EQUALS, JUMP, JUMP_IF, RETURN };

static NOINLINE uint64_t execute(const uint8_t *code, uint64_t argument)
{
    uint64_t variables[2] = {argument, 0}, stack[8], *top = stack;
    for (const uint8_t *next = code;;) {
        switch (*next++) {
        case PUSH: *++top = *next++; break;
        case LOAD: *++top = variables[*next++]; break;
        case STORE: variables[*next++] = *top--; break;
        case ADD: top--, top[0] += top[1]; break;
        case MULTIPLY: top--, top[0] *= top[1]; break;
        case HALVE: *top /= 2; break;
        case IS_ODD: *top %= 2; break;
        case EQUALS: top--, top[0] = top[0] == top[1]; break;
        case JUMP: next = code + *next; break;
        case JUMP_IF: next = *top-- ? code + *next : next + 1; break;
        case RETURN: return *top;
        }
    }
}

/* A stack machine behind a jump table, counting Collatz steps. */
uint64_t interpreter(unsigned rounds)
{
    static const uint8_t collatz[] = {
        /*  0 */ LOAD, 0, PUSH, 1, EQUALS, JUMP_IF, 38,
        /*  7 */ LOAD, 1, PUSH, 1, ADD, STORE, 1,
        /* 14 */ LOAD, 0, IS_ODD, JUMP_IF, 26,
        /* 19 */ LOAD, 0, HALVE, STORE, 0, JUMP, 0,
        /* 26 */ LOAD, 0, PUSH, 3, MULTIPLY, PUSH, 1, ADD, STORE, 0, JUMP, 0,
        /* 38 */ LOAD, 1, RETURN,
    };
    uint64_t sum = 0;
    for (unsigned i = 0; i < rounds * 3000; i++)
        sum = mix(sum, execute(collatz, 100000 + i));
    return sum;
}
