(* Takes the PLC's own PID back if Loopwright dies during a test, and with it the old gains and setpoint if
   it dies while it writes or tries new ones. Use it in place of LoopwrightTakeBack, never beside it.

   Give each PID an instance, and a heartbeat tag of its own. Call it in every scan, before the PID, from
   a task whose period is a third of the timeout or less. Connect every gain that Loopwright writes, and
   give a spare REAL to each of the six that is left over:

       OvenGuard(Heartbeat := Beat, Timeout := T#2s, ManualMode := 0,
                 Mode := OvenMode, ManualOutput := OvenManual, Trial := OvenTrial, Setpoint := OvenSp,
                 Gain := OvenKp, Reset := OvenTi, Rate := OvenTd,
                 Filter := Spare, WeightP := Spare, WeightD := Spare);

   If the gains survive a restart of the PLC, make the instance and Trial retentive too. *)

FUNCTION_BLOCK LoopwrightRetune
VAR_INPUT
    Heartbeat : UINT;          (* the device's heartbeat tag *)
    Timeout : TIME := T#2s;    (* heartbeat.timeout *)
    ManualMode : UINT;         (* watch.mode.manual *)
END_VAR
VAR_IN_OUT
    Mode : UINT;               (* watch.mode *)
    ManualOutput : REAL;       (* watch.manual_output, or the output if there is none *)
    Trial : UINT;              (* watch.trial: Loopwright writes 1, this answers 2, and 0 ends it *)
    Setpoint : REAL;           (* watch.setpoint *)
    Gain : REAL;               (* these six are watch.gains *)
    Reset : REAL;
    Rate : REAL;
    Filter : REAL;
    WeightP : REAL;
    WeightD : REAL;
END_VAR
VAR_OUTPUT
    UnderTest : BOOL;          (* a test has the PID, or is about to take it *)
    OnTrial : BOOL;            (* the gains may be new, or half-written *)
END_VAR
VAR
    Started : BOOL;
    Beating : BOOL;
    WasManual : BOOL;
    Undoing : BOOL;
    LastBeat : UINT;
    ModeBefore : UINT;
    OutputBefore : REAL;
    SetpointBefore : REAL;
    GainBefore : REAL;
    ResetBefore : REAL;
    RateBefore : REAL;
    FilterBefore : REAL;
    WeightPBefore : REAL;
    WeightDBefore : REAL;
    Silence : TON;
    Linger : TON;
END_VAR

(* What the tag holds in the first scan is left from an earlier test. *)
Beating := Started AND (Heartbeat <> LastBeat);
Started := TRUE;
LastBeat := Heartbeat;

IF Beating THEN
    (* The timer is reset and started in one scan, so that a slow task adds little to the timeout. *)
    Silence(IN := FALSE, PT := Timeout);
END_IF;
Silence(IN := TRUE, PT := Timeout);

IF OnTrial THEN
    IF Trial = 0 THEN
        (* Loopwright has kept the new gains, or has put the old ones back itself. *)
        OnTrial := FALSE;
        UnderTest := FALSE;
    ELSIF Silence.Q THEN
        OnTrial := FALSE;
        UnderTest := FALSE;
        Undoing := TRUE;
        Mode := ModeBefore;
        ManualOutput := OutputBefore;
    END_IF;
ELSIF WasManual AND (Mode <> ManualMode) THEN
    (* Loopwright has given it back, or an operator has taken it. *)
    UnderTest := FALSE;
ELSIF Beating THEN
    UnderTest := TRUE;
ELSIF UnderTest AND Silence.Q THEN
    UnderTest := FALSE;
    IF Mode = ManualMode THEN
        Mode := ModeBefore;
        ManualOutput := OutputBefore;
    END_IF;
END_IF;
WasManual := Mode = ManualMode;

(* These date from the scan before the first beat, so a beat and the switch to manual may come together. *)
IF NOT UnderTest THEN
    ModeBefore := Mode;
    OutputBefore := ManualOutput;
END_IF;

Linger(IN := Undoing, PT := Timeout);
IF Undoing THEN
    (* For one more timeout, since a write that was held up on its way may still arrive. *)
    Undoing := NOT Linger.Q;
    Setpoint := SetpointBefore;
    Gain := GainBefore;
    Reset := ResetBefore;
    Rate := RateBefore;
    Filter := FilterBefore;
    WeightP := WeightPBefore;
    WeightD := WeightDBefore;
ELSIF (Trial = 1) AND UnderTest AND WasManual AND NOT OnTrial THEN
    OnTrial := TRUE;
    SetpointBefore := Setpoint;
    GainBefore := Gain;
    ResetBefore := Reset;
    RateBefore := Rate;
    FilterBefore := Filter;
    WeightPBefore := WeightP;
    WeightDBefore := WeightD;
END_IF;

(* Trial is left alone while it is right, so that this never overwrites what Loopwright has just written. *)
IF OnTrial AND (Trial = 1) THEN
    Trial := 2;
ELSIF (Trial <> 0) AND NOT OnTrial THEN
    Trial := 0;
END_IF;

END_FUNCTION_BLOCK
