/* The same code serves every node of every controller. Only the tables differ. */
#include "gss_node.h"

#include <float.h>

static int run(gss_node *node, const gss_program *program)
{
    double *memory = node->tables->memory, *message = node->tables->message;
    const gss_term *term = program->terms;
    int i, k, error = 0;

    for (i = 0; i < program->length && !error; i++) {
        const gss_instruction *now = &program->instructions[i];
        if (now->action == GSS_SET) {
            double sum = 0.0;
            for (k = 0; k < now->count; k++)
                sum += term[k].weight * memory[term[k].place];
            memory[now->target] = sum;
        } else if (now->action == GSS_SEND) {
            for (k = 0; k < now->count; k++)
                message[k] = memory[term[k].place];
            error = node->send(node->context, now->target, message, now->count);
        } else if (node->steps >= now->wait) {
            error = node->receive(node->context, now->target, message, now->count);
            for (k = 0; k < now->count && !error; k++)
                memory[term[k].place] += term[k].weight * message[k];
        }
        term += now->count;
    }
    return error;
}

void gss_start(gss_node *node, const gss_tables *tables, gss_send send, gss_receive receive,
               void *context)
{
    int k;

    node->tables = tables;
    node->send = send;
    node->receive = receive;
    node->context = context;
    node->steps = 0;
    for (k = 0; k < tables->size; k++)
        tables->memory[k] = 0.0;
}

int gss_step(gss_node *node, const double *y, double *u)
{
    const gss_tables *tables = node->tables;
    int k, error;

    for (k = 0; k < tables->outputs; k++)
        if (!(y[k] >= -DBL_MAX && y[k] <= DBL_MAX))
            return GSS_NOT_FINITE;
    /* A signal's past values follow it in memory, so one shift makes them all a step older. */
    for (k = tables->size - 1; k > 0; k--)
        tables->memory[k] = tables->memory[k - 1];
    for (k = 0; k < tables->outputs; k++)
        tables->memory[k] = y[k];
    error = run(node, &tables->step);
    for (k = 0; k < tables->inputs && !error; k++)
        u[k] = tables->memory[tables->outputs + k];
    return error;
}

int gss_relay(gss_node *node)
{
    int error = run(node, &node->tables->relay);

    if (node->steps < node->tables->longest_wait)
        node->steps++;
    return error;
}
