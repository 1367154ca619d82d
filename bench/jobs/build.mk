# Eight small C++ files, each of which includes one large header, compiled side by side.
compiler = g++-12
folder = /tmp
objects = $(patsubst %,$(folder)/%.o,map vector string set list deque bitset array)

all: $(objects)
	@cksum $^

$(folder)/%.o:
	@echo 'int size_of_$*() { return sizeof(std::size_t); }' | $(compiler) -x c++ -O1 -include $* -c - -o $@
