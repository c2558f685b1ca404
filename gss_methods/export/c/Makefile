# `make` builds the demonstration. One node needs only gss_node.c, gss_node.h and its own file
# in nodes/.
CFLAGS ?= -O2 -Wall -Wextra -Werror -pedantic

network: network.c gss_node.c gss_node.h all_nodes.h $(wildcard nodes/node_*.c)
	$(CC) -std=c99 $(CFLAGS) -I. -o $@ network.c gss_node.c $(LDFLAGS)
