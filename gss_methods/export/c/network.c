/* A demonstration for POSIX: one process a node, joined by pipes along the graph's links.
 *
 * It reads one y a line, and answers with one u a line. This first process stands for the plant: it
 * gives each node its own sensors and takes its own inputs, and passes nothing between nodes.
 * With --count, it ends by telling standard error how many numbers crossed the links.
 */
#define _XOPEN_SOURCE 700

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "all_nodes.h"

enum { READ_END, WRITE_END };

/* Link k of node i has the pipe first_link[i] + k, on which that node sends. */
static int first_link[GSS_NODES + 1], link_pipes[GSS_LINKS + 1][2];
static int sensor_pipes[GSS_NODES][2], input_pipes[GSS_NODES][2];
/* In a node's process: its ends of its links, and the numbers that it has sent. */
static int to[GSS_NODES], from[GSS_NODES];
static double sent;

static void fail(const char *what)
{
    fprintf(stderr, "network: %s%s%s\n", what, errno ? ": " : "", errno ? strerror(errno) : "");
    exit(2);
}

static int put(int end, const double *numbers, int count)
{
    const char *bytes = (const char *)numbers;
    ssize_t left = count * (ssize_t)sizeof(double), done;

    for (; left > 0; left -= done, bytes += done)
        if ((done = write(end, bytes, (size_t)left)) <= 0)
            return 1;
    return 0;
}

static int get(int end, double *numbers, int count)
{
    char *bytes = (char *)numbers;
    ssize_t left = count * (ssize_t)sizeof(double), done;

    for (; left > 0; left -= done, bytes += done)
        if ((done = read(end, bytes, (size_t)left)) <= 0)
            return 1;
    return 0;
}

static int send_on_link(void *context, int link, const double *numbers, int count)
{
    (void)context;
    sent += count;
    if (!put(to[link], numbers, count))
        return 0;
    if (errno == EAGAIN) /* waiting would hang, as the neighbour is sending too */
        fputs("network: the messages on one link are more than a pipe holds\n", stderr);
    return 1;
}

static int receive_on_link(void *context, int link, double *numbers, int count)
{
    (void)context;
    return get(from[link], numbers, count);
}

static int take(int *end)
{
    int taken = *end;

    *end = -1;
    return taken;
}

static void close_ends(int (*pipes)[2], int count, int end)
{
    for (; count > 0; count--)
        if (pipes[count - 1][end] >= 0)
            close(take(&pipes[count - 1][end]));
}

/* A step comes as a number and then y, and is answered by u and the count of numbers sent. So a
 * node with no sensor or no input keeps in step too. */
static void be_node(int i)
{
    static double y[GSS_OUTPUTS + 1], u[GSS_INPUTS + 1];
    const gss_tables *tables = gss_nodes[i];
    int sensors = take(&sensor_pipes[i][READ_END]), inputs = take(&input_pipes[i][WRITE_END]);
    int k, back, end;
    gss_node node;

    for (k = 0; k < tables->links; k++) {
        int other = tables->neighbours[k];
        for (back = 0; gss_nodes[other]->neighbours[back] != i; back++)
            continue;
        to[k] = take(&link_pipes[first_link[i] + k][WRITE_END]);
        from[k] = take(&link_pipes[first_link[other] + back][READ_END]);
        fcntl(to[k], F_SETFL, O_NONBLOCK);
    }
    for (end = READ_END; end <= WRITE_END; end++) {
        close_ends(link_pipes, GSS_LINKS, end);
        close_ends(sensor_pipes, GSS_NODES, end);
        close_ends(input_pipes, GSS_NODES, end);
    }
    close(STDIN_FILENO);
    close(STDOUT_FILENO);

    gss_start(&node, tables, send_on_link, receive_on_link, NULL);
    while (!get(sensors, y, 1 + tables->outputs)) {
        if (gss_step(&node, y + 1, u) || gss_relay(&node))
            _exit(1);
        u[tables->inputs] = sent;
        if (put(inputs, u, tables->inputs + 1))
            _exit(1);
    }
    _exit(0);
}

static void start_nodes(void)
{
    struct rlimit files;
    rlim_t needed = 2 * GSS_LINKS + 4 * GSS_NODES + 64;
    int i;

    if (!getrlimit(RLIMIT_NOFILE, &files) && files.rlim_cur < needed) {
        files.rlim_cur = needed < files.rlim_max ? needed : files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    for (i = 0; i < GSS_NODES; i++) {
        first_link[i + 1] = first_link[i] + gss_nodes[i]->links;
        if (pipe(sensor_pipes[i]) || pipe(input_pipes[i]))
            fail("cannot open a pipe; see ulimit -n");
    }
    for (i = 0; i < first_link[GSS_NODES]; i++)
        if (pipe(link_pipes[i]))
            fail("cannot open a pipe; see ulimit -n");
    for (i = 0; i < GSS_NODES; i++) {
        pid_t child = fork();
        if (child < 0)
            fail("cannot start a node; see ulimit -u");
        if (!child)
            be_node(i);
    }
    close_ends(link_pipes, GSS_LINKS, READ_END);
    close_ends(link_pipes, GSS_LINKS, WRITE_END);
    close_ends(sensor_pipes, GSS_NODES, READ_END);
    close_ends(input_pipes, GSS_NODES, WRITE_END);
}

/* Reads y from the next line that is not blank. It returns 0 at the end of the input. */
static int read_y(double *y)
{
    static char *line;
    static size_t room;
    char *next, *end, complaint[80];
    int k;

    do {
        if (getline(&line, &room, stdin) < 0)
            return 0;
        for (next = line; isspace((unsigned char)*next); next++)
            continue;
    } while (!*next);
    for (k = 0; k < GSS_OUTPUTS; k++, next = end) {
        y[k] = strtod(next, &end);
        if (end == next || !isfinite(y[k]) || (*end && !isspace((unsigned char)*end)))
            break;
    }
    if (k < GSS_OUTPUTS || next[strspn(next, " \t\r\n")]) {
        sprintf(complaint, "a line must hold %d finite numbers, split by spaces", GSS_OUTPUTS);
        errno = 0;
        fail(complaint);
    }
    return 1;
}

/* Runs one step at every node. It returns how many numbers all nodes have sent so far. */
static double step_all(const double *y, double *u)
{
    static double own[GSS_OUTPUTS + GSS_INPUTS + 1];
    double total = 0.0;
    int i, k;

    errno = 0;
    for (i = 0; i < GSS_NODES; i++) {
        for (k = 0; k < gss_nodes[i]->outputs; k++)
            own[1 + k] = y[gss_nodes[i]->output_ids[k]];
        if (put(sensor_pipes[i][WRITE_END], own, 1 + k))
            fail("a node has stopped");
    }
    for (i = 0; i < GSS_NODES; i++) {
        if (get(input_pipes[i][READ_END], own, gss_nodes[i]->inputs + 1))
            fail("a node has stopped");
        for (k = 0; k < gss_nodes[i]->inputs; k++)
            u[gss_nodes[i]->input_ids[k]] = own[k];
        total += own[k];
    }
    return total;
}

int main(int argc, char **argv)
{
    static double y[GSS_OUTPUTS], u[GSS_INPUTS];
    double total = 0.0;
    long steps = 0;
    int k, status, failed = 0;

    errno = 0;
    if (argc > 2 || (argc == 2 && strcmp(argv[1], "--count")))
        fail("usage: network [--count], with one y a line on standard input");
    signal(SIGPIPE, SIG_IGN);
    start_nodes();
    for (; read_y(y); steps++) {
        total = step_all(y, u);
        for (k = 0; k < GSS_INPUTS; k++)
            printf("%.17g%c", u[k], k + 1 < GSS_INPUTS ? ' ' : '\n');
        if (fflush(stdout))
            fail("cannot write u");
    }
    close_ends(sensor_pipes, GSS_NODES, WRITE_END);
    while (wait(&status) > 0)
        failed |= status;
    if (argc == 2)
        fprintf(stderr, "%.0f numbers crossed the links in %ld steps\n", total, steps);
    return failed ? 2 : 0;
}
