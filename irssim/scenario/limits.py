"""The sizes that irssim takes, which keep a block within memory."""

MAX_CHANNEL_ENTRIES = 2**23  # K·N·M
MAX_BLOCK_ENTRIES = 2**25  # symbols_per_block · max(N, K·M)
MAX_PLAIN_TRANSMISSIONS = 10**9
MAX_GUIDED_ENTRIES = 2**17  # K·N·M, since an island holds hundreds of blocks
MAX_GUIDED_SYMBOLS = 2**20  # in a block, likewise
