/* A user's C program, written against the gss_node.h of release 355de22. Do not adapt it to later
 * releases. It runs four nodes in one thread, which a delay of one step allows, and prints each u.
 */
#include <stdio.h>

#include "gss_node.h"

enum { NODES = 4, STEPS = 6, ROOM = 512 };

extern const gss_tables gss_node_0, gss_node_1, gss_node_2, gss_node_3;
static const gss_tables *const tables[NODES] = {&gss_node_0, &gss_node_1, &gss_node_2, &gss_node_3};

static struct queue {
    double numbers[ROOM];
    int written, read;
} queues[NODES][NODES];

static int my_send(void *context, int link, const double *numbers, int count)
{
    int own = *(int *)context;
    struct queue *queue = &queues[own][tables[own]->neighbours[link]];

    while (count--)
        queue->numbers[queue->written++] = *numbers++;
    return 0;
}

static int my_receive(void *context, int link, double *numbers, int count)
{
    int own = *(int *)context;
    struct queue *queue = &queues[tables[own]->neighbours[link]][own];

    if (queue->read + count > queue->written)
        return 7;
    while (count--)
        *numbers++ = queue->numbers[queue->read++];
    return 0;
}

/* A relay sends and then receives. One thread must do all the sending first, so it tries each relay
 * with a link that has nothing yet, and then runs it again with a link that drops what is sent. */
static int nothing_yet(void *context, int link, double *numbers, int count)
{
    (void)context, (void)link, (void)numbers, (void)count;
    return 7;
}

static int already_sent(void *context, int link, const double *numbers, int count)
{
    (void)context, (void)link, (void)numbers, (void)count;
    return 0;
}

int main(void)
{
    gss_send send = my_send;
    gss_receive receive = my_receive;
    gss_node nodes[NODES], trial;
    int numbers[NODES], i, step;

    for (i = 0; i < NODES; i++) {
        numbers[i] = i;
        gss_start(&nodes[i], tables[i], send, receive, &numbers[i]);
        printf("%d %d %d %d %d %d\n", tables[i]->name[0], tables[i]->links, tables[i]->outputs,
               tables[i]->inputs, tables[i]->output_ids[0], tables[i]->input_ids[0]);
    }
    for (step = 0; step < STEPS; step++) {
        for (i = 0; i < NODES; i++) {
            double y = (step + 2 * i) % 5 - 2, u;

            if (gss_step(&nodes[i], &y, &u))
                return 1;
            printf("%.17g\n", u);
            trial = nodes[i];
            trial.receive = nothing_yet;
            if (gss_relay(&trial) != 7)
                return 2;
        }
        for (i = 0; i < NODES; i++) {
            nodes[i].send = already_sent;
            if (gss_relay(&nodes[i]))
                return 3;
            nodes[i].send = send;
        }
    }
    return 0;
}
