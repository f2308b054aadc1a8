-- A store as release ddd798c wrote it, for the study in trials.py. Its data are synthetic.
BEGIN TRANSACTION;
CREATE TABLE results (
    scenario integer, replicate integer, result text not null, primary key (scenario, replicate)
);
INSERT INTO "results" VALUES(0,0,'{"truths": ["sensitivity", "mean_sojourn"], "fits": {"bayes": {"status": "ok", "message": "", "values": {"sensitivity": [0.8, 0.7864946919118588, 0.6697174152190374, 0.8920661153880693], "mean_sojourn": [3.0, 3.1282622127351885, 2.5423608940761726, 3.918732427159918]}}, "ml": {"status": "ok", "message": "", "values": {"sensitivity": [0.8, 0.7752678503915377, 0.6455536197369521, 0.8919214651987403], "mean_sojourn": [3.0, 3.1673947267068394, 2.547764036718846, 4.120238906933851]}}}}');
INSERT INTO "results" VALUES(0,1,'{"truths": ["sensitivity", "mean_sojourn"], "fits": {"bayes": {"status": "ok", "message": "", "values": {"sensitivity": [0.8, 0.8622443868191607, 0.7615508419371413, 0.952462808935612], "mean_sojourn": [3.0, 2.7593460105393515, 2.3181648194415474, 3.3391134951044954]}}, "ml": {"status": "ok", "message": "", "values": {"sensitivity": [0.8, 0.8676254244316695, 0.7516643825423692, 0.9718358631250755], "mean_sojourn": [3.0, 2.7201616703081806, 2.2556830458307395, 3.3679483868853373]}}}}');
CREATE TABLE settings (name text primary key, value text not null);
INSERT INTO "settings" VALUES('format','1');
INSERT INTO "settings" VALUES('version','"0.1.0"');
INSERT INTO "settings" VALUES('simulate','"Rounds"');
INSERT INTO "settings" VALUES('scenarios','[[["mean_sojourn", 3]]]');
INSERT INTO "settings" VALUES('fits','[["bayes", ["pystan_models.analyses.sojourn.fitting.fit_sojourn", [], [["priors", [["sensitivity", ["Beta", 8.0, 2.0]]]]]]], ["ml", ["pystan_models.analyses.sojourn.fitting.fit_sojourn", [], [["method", "ml"]]]]]');
INSERT INTO "settings" VALUES('seed','1');
INSERT INTO "settings" VALUES('sampler','["Sampler", "embedded", 4, null, null, null, false, null, null, 1, null]');
INSERT INTO "settings" VALUES('estimate','"mean"');
INSERT INTO "settings" VALUES('interval','"eti"');
INSERT INTO "settings" VALUES('prob','0.95');
COMMIT;
