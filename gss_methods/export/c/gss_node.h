/* One node's share of a controller from gss-methods. C99, with no heap and no dependency.
 *
 *     gss_node node;
 *     gss_start(&node, &gss_node_7, my_send, my_receive, my_context);
 *     for (;;) {                  once a sampling step, at all nodes together
 *         read the sensors into y;
 *         gss_step(&node, y, u);
 *         apply u;                it is added, as in x+ = Ax + Bu
 *         gss_relay(&node);
 *     }
 */
#ifndef GSS_NODE_H
#define GSS_NODE_H

/* A place in the node's memory, with a factor. */
typedef struct {
    int place;
    double weight;
} gss_term;

typedef enum { GSS_SET, GSS_SEND, GSS_RECEIVE } gss_action;

/* Each uses the next `count` terms.
 * SET:     memory[target] is the sum of weight * memory[place].
 * SEND:    each memory[place] goes to link `target`.
 * RECEIVE: each number from link `target`, times weight, is added to memory[place]. On a slow link
 *          the first message is due only after `wait` steps. */
typedef struct {
    gss_action action;
    int target, count, wait;
} gss_instruction;

typedef struct {
    const gss_instruction *instructions;
    const gss_term *terms;
    int length;
} gss_program;

typedef struct {
    const char *name;      /* in UTF-8 */
    int links;             /* link k leads to node number neighbours[k] */
    const int *neighbours;
    int outputs, inputs;   /* the lengths of this node's y and u */
    const int *output_ids; /* their places in the plant's y and u, from 0 */
    const int *input_ids;
    gss_program step, relay;
    int longest_wait;
    int size;              /* of the memory, which starts with y and u */
    double *memory;
    double *message;       /* with room for the longest */
} gss_tables;

/* You supply these two. A link must deliver every message, whole and in order. Sending must not
 * wait for the receiver, and receiving waits for the message. Each returns 0, or your error code. */
typedef int (*gss_send)(void *context, int link, const double *numbers, int count);
typedef int (*gss_receive)(void *context, int link, double *numbers, int count);

typedef struct {
    const gss_tables *tables;
    gss_send send;
    gss_receive receive;
    void *context;
    int steps; /* so far, up to the longest wait */
} gss_node;

/* Starts, or starts again, from rest. All nodes do so at the same step. */
void gss_start(gss_node *node, const gss_tables *tables, gss_send send, gss_receive receive,
               void *context);

/* u from y. A controller with no delay exchanges its messages here, and one with a delay never
 * waits here. It returns 0, or the first error code. */
int gss_step(gss_node *node, const double *y, double *u);

/* The exchanges between two steps. Call it once after each step, when u has been applied. */
int gss_relay(gss_node *node);

#endif
