USER_RESULTS := $(call results,users-codes.png users-four.txt users-four.png \
  users-bands.png users-bands.txt)
RESULTS += $(USER_RESULTS)

## More than two users
## Four users on one frequency, and four who are told apart by two codes and two frequencies.
many-users: $(USER_RESULTS)

FOUR := $(ZCZ) --length 128 --users 4

## Four codes of 128 chips have the same zone of 16 chips each way.
$(OUT)/users-codes.png: many-users.mk | $(OUT)
	sdrtool codes $(FOUR) | sdrtool plot correlation --title 'Four ZCZ codes' -o $@

# Delays are in samples, 4 to a chip. The noise leaves user 1 an Eb/N0 of 15 dB.
$(OUT)/users-four.cf32: many-users.mk | $(OUT)
	for user in 1 2 3 4; do \
	  seq -f "User $$user sends line %g." 8 \
	    | sdrtool spread $(FOUR) --continuous --packed --user $$user -o $(OUT)/users-four-$$user.sent.cf32; \
	done
	sdrtool mix $(ZCZ) --gain 0,3,6,10 --delay 0,14,30,45 --cfo 0,20,-30,50 $(OUT)/users-four-?.sent.cf32 \
	  | sdrtool channel $(ZCZ) --noise-power 12 --seed 1 -o $@

$(OUT)/users-four-4.cf32: $(OUT)/users-four.cf32
	for user in 1 2 3 4; do \
	  sdrtool despread $(FOUR) --continuous --user $$user -i $< -o $(OUT)/users-four-$$user.cf32; \
	done

## All four texts arrive, with the users up to 11 chips and 10 dB apart.
$(OUT)/users-four.txt: $(OUT)/users-four-4.cf32
	for user in 1 2 3 4; do \
	  sdrtool demod $(ZCZ) --bare --text -i $(OUT)/users-four-$$user.cf32 | sed -n 6,7p; \
	done > $@

## Each user's symbols scatter only by the noise, so the stronger have the tighter clouds.
$(OUT)/users-four.png: $(OUT)/users-four-4.cf32
	sdrtool plot constellation --start 100 --samples 1200 --title 'Four users on one frequency' -o $@ \
	  -i $(OUT)/users-four-1.cf32 --label 'User 1, 0 dB' -i $(OUT)/users-four-2.cf32 --label 'User 2, 3 dB' \
	  -i $(OUT)/users-four-3.cf32 --label 'User 3, 6 dB' -i $< --label 'User 4, 10 dB'

$(OUT)/users-bands.cf32: many-users.mk | $(OUT)
	for band in -400k 400k; do for user in 1 2; do \
	  seq -f "Code $$user at $${band}Hz sends line %g." 8 \
	    | sdrtool spread $(ZCZ) --continuous --packed --user $$user \
	    | sdrtool shift $(ZCZ) --by $$band -o $(OUT)/users-band$$band-$$user.cf32; \
	done; done
	sdrtool mix $(ZCZ) --gain 0,6,3,10 --delay 0,30,111,140 --cfo 0,20,0,20 $(OUT)/users-band{-400k,400k}-{1,2}.cf32 \
	  | sdrtool channel $(ZCZ) --noise-power 6 --seed 1 -o $@

## Two bands, 800 kHz apart, hold two users each.
$(OUT)/users-bands.png: $(OUT)/users-bands.cf32
	sdrtool plot spectrum $(ZCZ) --fft 128 --title 'Two codes in each of two bands' -i $< -o $@

## The receiver tunes to a band, and despreads with a code. Only users who share a band need to be
## within each other's zone.
$(OUT)/users-bands.txt: $(OUT)/users-bands.cf32
	for by in 400k -400k; do for user in 1 2; do \
	  sdrtool shift $(ZCZ) --by $$by -i $< | sdrtool despread $(ZCZ) --continuous --user $$user \
	    | sdrtool demod $(ZCZ) --bare --text | sed -n 6,7p; \
	done; done > $@
