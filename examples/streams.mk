STREAM_RESULTS := $(call results,streams-ber-qpsk.png streams-ber-16qam.png streams-radio.png \
  streams-vector.txt)
RESULTS += $(STREAM_RESULTS)

## QPSK and 16-QAM as endless streams
## As published, these links have no frames, but the sync word 1f 35 before each stretch of data. The
## published receiver draws lines between the words' phases. Ours has a Costas loop.
streams: $(STREAM_RESULTS)

STREAM = --continuous --sync-word 1f35 --sync-period {period}
$(OUT)/streams-ber-qpsk.csv $(OUT)/streams-ber-16qam.csv: $(OUT)/streams-ber-%.csv: streams.mk $(VECTOR)
	sdrtool sweep --link $*-rrc --seed 1 --min-errors 1000 --max-bits 1.5M -o $@ \
	  --over ebn0=$(if $(filter qpsk,$*),5:9,8:12) \
	  --over tracking=interpolate,interpolate,auto --over period=48,24,48 --together tracking,period \
	  'mod $(STREAM) --pattern $(VECTOR) --test {frames} | channel --continuous --ebn0 {ebn0} --cfo 2416 --ppm 20 | sync $(STREAM) --tracking {tracking} | demod --bare --bits | ber --bare --reference $(VECTOR) --margin 4096'

## With words 48 symbols apart, the offset turns the phase by nearly half a cycle between them, and
## noise often sends the published line the wrong way round. At 24 it comes near ours, and theory.
$(OUT)/streams-ber-%.png: $(OUT)/streams-ber-%.csv
	sdrtool plot ber --title '$*-rrc, 2416 Hz and 20 ppm off' --group tracking,period -i $< -o $@ \
	  --legend-name 'Published, period 48' --legend-name 'Published, period 24' --legend-name 'Ours, period 48'

# The test vector is the sync word and then the bytes 12 48: 16 symbols of QPSK, or 8 of 16-QAM.
WORDS = --link $*-rrc --continuous --sync-word 1f35 --sync-period $(if $(filter qpsk,$*),16,8)
RECEIVED_STREAMS := $(OUT)/streams-qpsk-ours.cf32 $(OUT)/streams-16qam-ours.cf32

$(OUT)/streams-data: | $(OUT)
	printf '\x12\x48' > $@

$(RECEIVED_STREAMS): $(OUT)/streams-%-ours.cf32: streams.mk $(OUT)/streams-data
	sdrtool mod $(WORDS) --pattern $(OUT)/streams-data --test 20 -o $(OUT)/streams-$*-sent.cf32
	bash on-air.sh \
	  'sdrtool usrp-tx --args sim=$@.air,ppm=0.9 --freq 2.45G --power -42 --start $$T -i $(OUT)/streams-$*-sent.cf32' \
	  'sdrtool usrp-rx --args sim=$@.air --freq 2.45G --gain 20 --start $$T.05 --duration 0.2 -o $(OUT)/streams-$*-air.cf32'
	sdrtool sync $(WORDS) --keep-sync-word --tracking interpolate -i $(OUT)/streams-$*-air.cf32 -o $(OUT)/streams-$*-published.cf32
	sdrtool sync $(WORDS) --keep-sync-word -i $(OUT)/streams-$*-air.cf32 -o $@

## The published test vector, between two radios that are 2.2 kHz apart. Both receivers settle the
## phase. The vector visits only some of 16-QAM's points.
$(OUT)/streams-radio.png: $(RECEIVED_STREAMS)
	sdrtool plot constellation --start 10k --samples 10k --title 'The test vector, on the simulated air' -o $@ \
	  -i $(OUT)/streams-qpsk-published.cf32 --label 'QPSK, published' -i $< --label 'QPSK, ours' \
	  -i $(OUT)/streams-16qam-published.cf32 --label '16-QAM, published' -i $(word 2,$^) --label '16-QAM, ours'

## The bytes of those symbols are the vector, 1f 35 12 48, with no rotation left.
$(OUT)/streams-vector.txt: $(RECEIVED_STREAMS)
	for scheme in qpsk 16qam; do for receiver in published ours; do \
	  printf '%-17s' "$$scheme, $$receiver:"; \
	  sdrtool run 'slice --start 16k --samples 64 | demod --bare --packed --scheme '$$scheme \
	    -i $(OUT)/streams-$$scheme-$$receiver.cf32 | od -An -tx1 | sed -n 1p; \
	done; done > $@
