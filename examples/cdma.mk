# Two users on one frequency: `make cdma`, or `make cdma-curves` for the error rates alone.

CDMA := $(OUT)/cdma
CDMA_CURVES := $(addprefix $(CDMA)-,delay.csv power.csv delay.png power.png)
CDMA_FILES := $(addprefix $(CDMA)-,on-grid.txt off-grid.txt acquisition.csv tracking.txt) \
  $(addprefix $(CDMA)-,acquisition.png tracking.png) $(CDMA_CURVES)
TARGETS += $(CDMA_FILES)
.PHONY: cdma cdma-curves
cdma: $(CDMA_FILES)
cdma-curves: $(CDMA_CURVES)

ZCZ := --link zcz-cdma
CDMA_TEXT_1 := The quiet station sends this line, 20 dB below its neighbour.
CDMA_TEXT_2 := The loud station sends another, on the same frequency and at the same time.

$(CDMA)-user%.cf32: cdma.mk | $(OUT)
	echo '$(CDMA_TEXT_$*)' | sdrtool frame $(ZCZ) --id $* | sdrtool spread $(ZCZ) --user $* -o $@

# On the common grid the loud user starts 10 chips late, within the zone; off it, 27 chips late.
# A noise power of 10 dB leaves the quiet user an Eb/N0 of 14 dB.
CDMA_DELAY_on := 40
CDMA_DELAY_off := 108
$(CDMA)-%-grid.cf32: $(CDMA)-user1.cf32 $(CDMA)-user2.cf32
	sdrtool mix $(ZCZ) --gain 0,20 --delay 0,$(CDMA_DELAY_$*) --cfo 0,100 $^ \
	  | sdrtool channel -q $(ZCZ) --noise-power 10 --cfo 3k --seed 1 -o $@
.SECONDARY: $(addprefix $(CDMA)-,user1.cf32 user2.cf32 on-grid.cf32 off-grid.cf32)

# deframe exits with 1 when the text is lost, which off the grid is the result to see.
$(CDMA)-%-grid.txt: $(CDMA)-%-grid.cf32
	for user in 1 2; do \
	  echo "user $$user:"; \
	  sdrtool despread -q $(ZCZ) --user $$user -i $< | { sdrtool deframe 2>&1 || [ $$? = 1 ]; }; \
	done > $@

# The loud user's peak, with the empty zone around it.
$(CDMA)-acquisition.csv: $(CDMA)-on-grid.cf32
	sdrtool despread -q $(ZCZ) --user 2 -i $< --trace acquisition=$@ -o /dev/null

# At 50 ppm a full frame slips by 28 chips. cdma-tracking.csv shows the loop following it.
$(CDMA)-tracking.txt: cdma.mk | $(OUT)
	for mode in '--no-track' '--track --trace tracking=$(CDMA)-tracking.csv'; do \
	  echo "despread $${mode%% *}:"; \
	  sdrtool frame $(ZCZ) --test 1 | sdrtool spread $(ZCZ) \
	    | sdrtool channel -q $(ZCZ) --ebn0 12 --ppm 50 --seed 1 \
	    | sdrtool despread -q $(ZCZ) $$mode | sdrtool ber -q; \
	done > $@

# User 1's BER against user 2's delay in samples, 4 to a chip, and its gain in dB. zcz has 64 chips
# and gold 63, and the noise leaves both an Eb/N0 of 8 dB: a BER of 1e-3 for a user alone.
cdma_user = <(frame --test {frames} --size 500 --id $(2) | spread --user $(1) --code {code} --length $$length)
define cdma_sweep
sdrtool sweep $(ZCZ) --seed 1 --max-bits 40k --over code=zcz,gold --over cancel=no-cancel,cancel $(1) -o $@ \
  'length=$$([ {code} = zcz ] && echo 64 || echo 63); \
   mix --gain 0,$(2) --delay 0,$(3) $(call cdma_user,1,{id}) $(call cdma_user,2,$$(({id} ^ 1))) \
   | channel --noise-power 16 | despread --code {code} --length $$length --users 2 --{cancel} | ber --id {id}'
endef

$(CDMA)-delay.csv: cdma.mk | $(OUT)
	$(call cdma_sweep,--over delay=32:96:32,20,{delay})

$(CDMA)-power.csv: cdma.mk | $(OUT)
	$(call cdma_sweep,--over gain=0:20:10,{gain},40)

$(CDMA)-acquisition.png: PLOT = trace --title 'Acquiring the loud user'
$(CDMA)-delay.png: PLOT = ber --title 'User 1, with user 2 late and 20 dB stronger'
$(CDMA)-power.png: PLOT = ber --title 'User 1, with user 2 stronger and 10 chips late'

$(CDMA)-tracking.png: $(CDMA)-tracking.txt
	sdrtool plot trace $(ZCZ) --title 'Tracking a clock 50 ppm fast' -i $(CDMA)-tracking.csv -o $@
