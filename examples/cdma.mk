CDMA_RESULTS := $(call results,cdma-codes.png cdma-on-grid.txt cdma-off-grid.txt \
  cdma-on-grid-peak.png cdma-off-grid-peak.png cdma-symbols.png cdma-tracking.png cdma-timing.png)
RESULTS += $(CDMA_RESULTS)

## Two users on one frequency
## The link is zcz-cdma. Two radios repeat a text each, and one is 10 dB stronger. The published
## receiver joins at any moment. Ours can also cancel the stronger user first.
cdma: $(CDMA_RESULTS) cdma-curves

ZCZ := --link zcz-cdma

## Within 16 chips each way, the codes have no sidelobes and no cross-correlation at all.
$(OUT)/cdma-codes.png: cdma.mk | $(OUT)
	sdrtool codes $(ZCZ) | sdrtool plot correlation --title 'The two codes' -o $@

TEXT_1 := The quiet station sends this line.
TEXT_2 := The loud one is 10 dB stronger.
CDMA_USERS := $(OUT)/cdma-user1.cf32 $(OUT)/cdma-user2.cf32
$(CDMA_USERS): $(OUT)/cdma-user%.cf32: cdma.mk | $(OUT)
	echo '$(TEXT_$*)' > $(OUT)/cdma-text$*
	sdrtool spread $(ZCZ) --continuous --pattern $(OUT)/cdma-text$* --test 1 --user $* -o $@

# The second starts 0.128054 s after the first, which is 1000 code periods and 27 chips. With
# --period, each waits for the next instant of the grid. Their carriers are 20 Hz apart.
GRID_on := --period 128us
GRID_off :=
CDMA_RECORDINGS := $(OUT)/cdma-on-grid.cf32 $(OUT)/cdma-off-grid.cf32
$(CDMA_RECORDINGS): $(OUT)/cdma-%-grid.cf32: $(CDMA_USERS)
	bash on-air.sh \
	  'sdrtool usrp-tx $(ZCZ) --args sim=$@.air --freq 2450.00002M --power -65 --start $$T $(GRID_$*) -i $<' \
	  'sdrtool usrp-tx $(ZCZ) --args sim=$@.air --freq 2450.00004M --power -55 --start $$T.128054 $(GRID_$*) -i $(word 2,$^)' \
	  'sdrtool usrp-rx $(ZCZ) --args sim=$@.air --freq 2450M --gain 25 --start $$T.3 --duration 0.25 -o $@'

$(OUT)/cdma-on-grid.txt $(OUT)/cdma-off-grid.txt: $(OUT)/cdma-%.txt: $(OUT)/cdma-%.cf32
	for receiver in '--user 1' '--user 2' '--user 1 --cancel'; do \
	  echo "despread $$receiver:"; \
	  { sdrtool despread $(ZCZ) --continuous $$receiver -i $< || [ $$? = 1 ]; } \
	    | sdrtool demod $(ZCZ) --bare --text | tail -c 140; echo; echo; \
	done > $@

## On the common time grid both texts arrive, though their transmitters started at different times.
$(OUT)/cdma-on-grid.txt:
## Without the grid the loud user is 27 chips late, which is outside the zone, and garbles the quiet
## one. Cancelling brings that text back.
$(OUT)/cdma-off-grid.txt:

## The search of 30 symbols, from which the loud user has been subtracted to verify the peak. The
## quiet user is found on the grid and off it alike.
$(OUT)/cdma-%-grid-peak.png: $(OUT)/cdma-%-grid.cf32
	sdrtool despread $(ZCZ) --continuous --user 1 -i $< --trace acquisition=$(@:.png=.csv) -o /dev/null || [ $$? = 1 ]
	sdrtool plot trace --title 'Acquiring the quiet user, $* the grid' -i $(@:.png=.csv) -o $@

## On the grid there is only noise. Off it, the loud user's symbols leak in, and draw rings as the
## two carriers turn against each other. Cancelling removes them.
$(OUT)/cdma-symbols.png: $(CDMA_RECORDINGS)
	sdrtool plot constellation --start 200 --title "The quiet user's symbols" -o $@ \
	  -i <(sdrtool despread $(ZCZ) --continuous -i $<) --label 'On the grid' \
	  -i <(sdrtool despread $(ZCZ) --continuous -i $(word 2,$^)) --label 'Off the grid' \
	  -i <(sdrtool despread $(ZCZ) --continuous --cancel -i $(word 2,$^)) --label 'Off the grid, with --cancel'

$(OUT)/cdma-tracking.csv: cdma.mk $(VECTOR)
	sdrtool sweep $(ZCZ) --seed 1 --max-bits 16k -o $@ --over ppm=0,10,20,40 --over track=track,no-track \
	  'spread --continuous --pattern $(VECTOR) --test {frames} | channel --continuous --noise-kind complex --ebn0 6 --ppm {ppm} | despread --continuous --{track} | demod --bare --bits | ber --bare --reference $(VECTOR) --margin 64'

## With the early-late loop, a clock offset costs nothing. Without it, the receiver slides off the
## peak, and has to acquire again and again.
$(OUT)/cdma-tracking.png: $(OUT)/cdma-tracking.csv
	sdrtool plot ber --title 'Code tracking, at an Eb/N0 of 6 dB' --legend-name 'Tracking on' \
	  --legend-name 'Tracking off' -i $< -o $@

## The early-late loop follows a clock that is 20 ppm fast: the code comes 40 samples earlier each
## second.
$(OUT)/cdma-timing.png: $(OUT)/cdma-user1.cf32
	sdrtool channel $(ZCZ) --continuous --noise-kind complex --ebn0 12 --ppm 20 --seed 1 -i $< \
	  | sdrtool despread $(ZCZ) --continuous --trace tracking=$(OUT)/cdma-timing.csv -o /dev/null
	sdrtool plot trace $(ZCZ) --y timing_samples --title 'The early-late loop' -i $(OUT)/cdma-timing.csv -o $@
