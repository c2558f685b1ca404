/* One node's share of a controller from gss-methods. C99, with no heap and no dependency.
 *
 * Compile gss_node.c and the node's own file, here node_7.c, with a program like this one:
 *
 *     #include "gss_node.h"
 *
 *     extern const gss_tables gss_node_7;
 *     void read_sensors(double *y);
 *     void apply_inputs(const double *u);
 *
 *     int control(gss_send send, gss_receive receive, void *context, double *y, double *u)
 *     {
 *         gss_node node;
 *         int error = 0;
 *
 *         gss_start(&node, &gss_node_7, send, receive, context);
 *         while (!error) {
 *             read_sensors(y);
 *             if ((error = gss_step(&node, y, u)))
 *                 break;
 *             apply_inputs(u);
 *             error = gss_relay(&node);
 *         }
 *         return error;
 *     }
 *
 * All nodes run the loop together, once a sampling step. The input is added, as in x+ = Ax + Bu.
 */
#ifndef GSS_NODE_H
#define GSS_NODE_H

#ifdef __cplusplus
extern "C" {
#endif

/* What gss_step returns for a y that is NaN or infinite. Your own error codes must differ. */
#define GSS_NOT_FINITE (-32000)

/* A place in the node's memory, with a factor. */
typedef struct {
    int place;
    double weight;
} gss_term;

typedef enum { GSS_SET, GSS_SEND, GSS_RECEIVE } gss_action;

/* One instruction of a node's program. Each uses the next `count` terms.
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
    int links;             /* link k is shared with node number neighbours[k], and may be one-way */
    const int *neighbours;
    int outputs, inputs;   /* the lengths of this node's y and u */
    const int *output_ids; /* their places in the plant's y and u, from 0 */
    const int *input_ids;
    gss_program step, relay;
    int longest_wait;
    int size;              /* the length of the memory, which starts with y and u */
    double *memory;
    double *message;       /* a buffer with room for the longest message */
} gss_tables;

/* You supply these two. A link must deliver its messages whole and in order. Sending must not wait
 * for the receiver, and receiving waits for the message. If it is lost, fill in zeros: that is what
 * an evaluation under a loss assumes. Each returns 0, or your error code. */
typedef int (*gss_send)(void *context, int link, const double *numbers, int count);
typedef int (*gss_receive)(void *context, int link, double *numbers, int count);

typedef struct {
    const gss_tables *tables;
    gss_send send;
    gss_receive receive;
    void *context;
    int steps; /* the steps taken so far, counted up to the longest wait */
} gss_node;

/* Starts, or starts again, from rest. All nodes do so at the same step. */
void gss_start(gss_node *node, const gss_tables *tables, gss_send send, gss_receive receive,
               void *context);

/* Computes u from y. A controller with no delay exchanges its messages here, and one with a delay
 * never waits here. It returns 0, or the first error code. With GSS_NOT_FINITE nothing has been
 * changed or sent, so call it again with a substitute for the bad reading. */
int gss_step(gss_node *node, const double *y, double *u);

/* Makes the exchanges between two steps. Call it once after each step, when u has been applied. */
int gss_relay(gss_node *node);

#ifdef __cplusplus
}
#endif

#endif
